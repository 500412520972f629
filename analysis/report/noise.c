#include "analysis/report/noise.h"

/* Threads interleave differently in every run. These shares cover what that did to the threaded
 * programs of scripts/corpus. */
#define THREAD_WORK_NOISE 0.01
#define THREAD_MISS_NOISE 0.04

static double count_near(const struct curve *curve, const struct row *row, int step,
                         enum role role) {
    bool has_neighbour =
        step < 0 ? row > curve->rows.items : row + 1 < curve->rows.items + curve->rows.count;
    return count_to_real((has_neighbour ? row + step : row)->counts[role]);
}

/* A rebuild moves data to other pages, and those get other frames. A frame decides in which part of
 * the LLC, its colour, a page lies. Each colour then holds a little more or less than its share,
 * and behaves like a somewhat smaller or larger cache. So the noise is large where the curve is
 * steep, and shrinks with the root of the number of colours. */
static double placement_noise(const struct subject *subject, const struct row *row,
                              enum role role) {
    const struct curve *curve = &subject->result->curve;
    double colours = count_ratio(row->cache_bytes, subject->colour_bytes),
           fall = count_near(curve, row, -1, role) - count_near(curve, row, 1, role);
    return subject->places_pages && colours > 1 && fall > 0 ? 0.5 * fall / sqrt(colours) : 0;
}

double noise_estimate(const struct subject *subject, const struct row *row, enum role role) {
    double share = subject->cores < 2                            ? 0
                   : role == ROLE_MISSES || role == ROLE_FETCHES ? THREAD_MISS_NOISE
                                                                 : THREAD_WORK_NOISE;
    return hypot(share * count_to_real(row->counts[role]), placement_noise(subject, row, role));
}
