/* The slowdown of one size against the reference size of the same rounds.
 *
 * A machine's speed drifts within a round too. So where the next round follows at once, a size is
 * set against the line from its own round's reference to the next one's. Neighbouring rounds then
 * share a reference, which the confidence interval allows for. */
#pragma once

#include "common/numbers.h"

/* What a size cost in one round, and when. `cost` is NAN if the round did not keep the size. */
struct timed_cost {
    double cost, time_ns;
};

/* Start from all zeroes. */
struct pairing {
    struct ratio_sum pairs;
    /* The latest pair, and the sums of the products of each pair with the one before it. */
    double last_top, last_bottom, tops, mixed, bottoms;
    /* A round that waits for the next reference, unless `weight` is 0. */
    struct timed_cost own, reference;
    double weight;
};

/* `follows_on` says that this round began as the one before it ended. */
void pairing_add_round(struct pairing *pairing, struct timed_cost own, struct timed_cost reference,
                       double weight, bool follows_on);
void pairing_finish(struct pairing *pairing);

double pairing_ci95(const struct pairing *pairing);
