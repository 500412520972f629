/* Predicts the miss curve at a problem size that was never run, from exact profiles of smaller
 * problems, and says how far the prediction can be trusted. */
#pragma once

#include "analysis/model/stack/miss_curve.h"
#include "analysis/scaling/site_groups.h"

/* The prediction for one cache size. */
struct extrapolated_size {
    double misses;
    /* The most that the misses change, as a share of them, when one run is left out of the fit; NAN
     * with under three runs. */
    double spread;
    char caveat[384]; /* why the prediction cannot be trusted, or "" */
};

struct extrapolated_curve {
    const char *function; /* NULL for the whole program */
    double accesses;
    /* Each run in turn is predicted from the others. This is the relative error in its misses, as a
     * mean over the runs and over cache sizes up to the size that leaves only cold misses. NAN with
     * under three runs. */
    double leave_one_out_error;
    double worst_error; /* the largest such error at any one cache size, for the largest run */
    struct extrapolated_size *sizes; /* one for each of the shape's cache sizes */
};

struct extrapolation {
    struct site_groups groups;
    ARRAY(struct extrapolated_curve) curves; /* most accesses first */
};

/* `profiles` has a profile, recorded with --exact, for each of the setup's problem sizes, which
 * must all differ. The result has one curve, or with `by_function` a curve for each function. Free
 * `extrapolation` even after a failure. */
bool extrapolate(struct extrapolation *extrapolation, const struct profile *profiles,
                 const struct fit_setup *setup, const struct cache_shape *shape, bool by_function,
                 struct error *error);
void extrapolation_free(struct extrapolation *extrapolation);
