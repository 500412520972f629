/* Estimates a whole run from intervals that several runs measured at one size.
 *
 * A position is a count of instructions from the start of a run. The runs execute the same program,
 * so each interval stands for the positions nearest to it, in whichever run it was measured. */
#pragma once

#include "analysis/results/intervals.h"

/* The kinds of total that a row is made of: one for each role, then the time awake, the CPU time of
 * all threads, and the work. */
enum { TIME = ROLE_COUNT, CPU_TIME, WORK, TOTALS };

struct placed_interval {
    double totals[TOTALS];
    double start, length; /* in instructions */
    double extent;        /* how many of the run's instructions it stands for */
};

struct coverage {
    double share;      /* of the run that some interval measured */
    double widest_gap; /* as a share of the run */
};

/* Sorts the intervals by position, and sets their extents, which add up to `run_instructions`. */
bool positions_weigh(struct placed_interval *placed, size_t count, double run_instructions,
                     struct coverage *coverage, struct error *error);

/* One interval's numerator and denominator of a ratio, such as its cycles and its instructions. */
struct ratio_terms {
    double top, bottom;
};

/* The half-width of the 95% confidence interval of sum(top) / sum(bottom), with the intervals
 * weighted by their extents. `terms[i]` belongs to `placed[i]`, as sorted by positions_weigh. NAN
 * with fewer than two intervals. */
double positions_ci95(const struct placed_interval *placed, const struct ratio_terms *terms,
                      size_t count);
