/* A core's base time: how long it would take if every miss in the first level hit in the second.
 *
 * Each instruction takes 1 / width cycles. On top of that, an access may delay the core: by a chain
 * of loads that wait for each other, by a mispredicted branch, or by code that is not in the cache.
 * Finding the delay of every access would be slow, so it is found in samples. Any other access is
 * charged the mean delay that its core has lately seen for the same instruction, with the same
 * outcome in the first level. So no code is charged for the behaviour of other code.
 *
 * For each batch, call base_time_begin, then base_time_note_misses and base_time_pass_to in the
 * order of the accesses, until all are passed. How often base_time_pass_to is called changes
 * nothing.
 */
#pragma once

#include "analysis/sim/config.h"
#include "analysis/trace/stream.h"

struct base_time;

/* The times of one batch. The arrays have an item for each access that has been passed. */
struct base_times {
    const uint32_t *delays; /* the sum of the delays up to and with the access */
    /* How often a mispredicted branch follows the access's instruction, in 256ths. */
    const uint8_t *mispredict_rates;
    double cycles_per_access; /* without delays. In a batch without accesses, the whole time */
    double cycles_per_delay;
};

/* The cycles from the start of the batch to the end of its first `count` accesses. */
static inline double base_cycles_until(const struct base_times *times, size_t count) {
    return count ? (double)count * times->cycles_per_access +
                       times->delays[count - 1] * times->cycles_per_delay
                 : 0;
}

static inline double base_cycles_of(const struct base_times *times, const struct batch *batch) {
    return batch->count ? base_cycles_until(times, batch->count) : times->cycles_per_access;
}

/* The config must outlive the result. */
struct base_time *base_time_new(const struct sim_config *config, struct error *error);
void base_time_delete(struct base_time *self);

/* The batch must stay valid until it has been passed, and `times` is valid until the next batch. */
bool base_time_begin(struct base_time *self, const struct batch *batch, struct base_times *times,
                     struct error *error);

/* These accesses of the batch missed the first level. An access that has been passed must not be
 * new among them. */
void base_time_note_misses(struct base_time *self, const uint64_t *indexes, size_t count);

/* Fills in the times of the accesses before `end`. */
void base_time_pass_to(struct base_time *self, size_t end);
