/* A core's base time: how long it would take if every miss in the first level hit in the second.
 *
 * Each instruction takes 1 / width cycles. On top of that, an access may delay the core: by a chain
 * of loads that wait for each other, by a mispredicted branch, or by code that is not in the cache.
 * Finding the delay of every access would be slow, so it is found in samples. Any other access is
 * charged the mean delay that its core has lately seen for the same instruction, with the same
 * outcome in the first level. So no code is charged for the behaviour of other code.
 *
 * Between samples, the filter adds up those means in its pass (struct site_sums), as if every
 * access hit. It stops where a sample is due. This module then only corrects for the misses. */
#pragma once

#include "analysis/sim/config.h"
#include "analysis/trace/filter.h"

struct base_time;

/* An access that missed the first level. */
struct timed_miss {
    uint32_t access;
    uint32_t correction; /* to add to `delays` from this access on, modulo 2^32 */
    /* How often a mispredicted branch follows the access's instruction, in 256ths. */
    uint8_t mispredict_rate;
};

/* The times of one piece of a batch. */
struct base_times {
    const uint32_t *delays; /* by access: the sum of the delays up to and with it */
    /* In order, between a first item that corrects nothing and a last that follows every access. */
    const struct timed_miss *misses;
    size_t miss_count;                          /* with those two */
    double ticks_per_access, cycles_per_access; /* without delays */
    double cycles_per_delay;
    double ticks, cycles; /* of the whole piece */
};

/* The cycles from the start of the piece to the end of its first `count` accesses. `*miss` must
 * start as `misses`, and becomes the last miss among those accesses. `count` must not go down. */
static inline double base_cycles_until(const struct base_times *times,
                                       const struct timed_miss **miss, size_t count) {
    while ((*miss)[1].access < count)
        ++*miss;
    return count ? (double)(int64_t)count * times->cycles_per_access +
                       (times->delays[count - 1] + (*miss)->correction) * times->cycles_per_delay
                 : 0;
}

/* The config must outlive the result. */
struct base_time *base_time_new(const struct sim_config *config, struct error *error);
void base_time_delete(struct base_time *self);

/* Call this once for each batch, and then the other two for each of its pieces. */
bool base_time_begin(struct base_time *self, const struct batch *batch, struct error *error);

/* Says what the filter is to add up. Returns the most accesses that the piece may have. */
size_t base_time_prepare(struct base_time *self, struct site_sums *sums);

/* `misses` are the accesses that missed the first level, in order, each once for each line. The
 * result is valid until the next piece. */
struct base_times base_time_take(struct base_time *self, const struct batch *piece,
                                 const struct site_sums *sums, const uint32_t *misses,
                                 size_t count);
