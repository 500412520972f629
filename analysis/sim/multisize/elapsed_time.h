/* The time that passes while several cores work. It is less than the sum of their cycles.
 *
 * The cycles so far are known only after waiting for the engine, so elapsed time is added up in a
 * few long segments. A new one starts when the number of busy cores changes. A segment takes its
 * cycles over the number of cores that were busy, and no less than its busiest core does. */
#pragma once

#include "analysis/trace/stream.h"

/* Some batches' instructions and accesses, and the same with each batch's divided by the number of
 * cores that were busy. The ratio of the two is the mean number of busy cores. */
struct effort {
    double total, elapsed;
};

/* All zeroes is the start of a run. */
struct segment_finder {
    struct effort window, segment; /* the segment includes the window */
    uint64_t window_accesses;
    double busy_cores; /* in the window before the segment */
};

/* At one size. `by_core` is all zeroes if the timing model does not tell cores apart. */
struct cycle_totals {
    double all, by_core[MAX_CORES];
};

/* At one size. All zeroes is the start of a run. */
struct elapsed_time {
    double cycles;                /* before the current segment */
    struct cycle_totals at_start; /* of that segment */
};

/* Returns whether the segment should end after this batch. */
bool segment_add(struct segment_finder *finder, const struct batch *batch);

/* Call this for each size, and then segment_restart. */
void elapsed_time_add_segment(struct elapsed_time *time, const struct segment_finder *finder,
                              const struct cycle_totals *now);
void segment_restart(struct segment_finder *finder);
