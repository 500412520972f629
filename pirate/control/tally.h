/* Adds up judged intervals by size. curve_rows.c makes rows of the sums. */
#pragma once

#include "pirate/control/judge.h"
#include "pirate/control/pairing.h"
#include "pirate/control/position_weights.h"

/* How the intervals of a size were spread over the program. */
enum sampling {
    SAMPLED_IN_ROUNDS, /* each stands for its round */
    SAMPLED_IN_PLACES, /* by shifted runs: each stands for the positions nearest to it */
    MEASURED_WHOLE,    /* together they cover a whole run */
};

struct tally {
    enum sampling sampling;
    size_t kept, rejected;
    size_t samples;          /* independent ones: rounds or places with a kept interval */
    size_t complete_samples; /* `samples` without the rounds that missed some size */
    struct pairing pairing;  /* only where the rules pair sizes */
    /* There, these rejections do not depend on what the Target does, so they add no bias: the two
     * sides did not share a cache, or the Pirate was disturbed. */
    size_t unshared, disturbed;
    const struct interval *last_unused; /* that was not cut short */
    struct coverage coverage; /* for SAMPLED_IN_PLACES; --schedule fixed sets only `widest_gap` */
    /* Of the rejected intervals: the latest, and the one with the lowest Pirate fetch ratio. */
    const struct interval *last_rejected, *least_bad;

    /* These are over the kept intervals. `ci95[METRIC_SLOWDOWN]` is the uncertainty of an
     * interval's mean time, from which curve_rows.c derives that of the slowdown. */
    double counts[MAX_COUNTS], weighted[TOTALS];
    double ci95[METRIC_COUNT];
    double target_ns, turnover_sum, fetches_or_misses;
    double work, user_ns, kernel_ns;
    double pirate_instructions, pirate_cycles, pirate_ns;
    uint64_t threads, uncertain_bytes;
    bool warm_capped, fits_private_caches;

    double rejected_fetches;
    double pirate_fetches[2], pirate_lines[2]; /* by verdict */
};

/* Returns an array with a tally for each of the curve's rows, which the caller frees. The intervals
 * must be judged, and in order of time. */
struct tally *tally_intervals(const struct rules *rules, const struct intervals *intervals,
                              const struct curve *curve, struct error *error);
