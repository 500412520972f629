#include "analysis/scaling/extrapolation.h"

#include "analysis/scaling/histogram_split.h"
#include "common/numbers.h"
#include "common/text.h"

enum { FEWEST_RUNS = 4, FARTHEST_REACH = 10, LEAST_TESTED_LINES = 64 };

#define MAX_ERROR 0.1
#define MAX_LEAVE_ONE_OUT_ERROR 0.15
#define MAX_WORST_ERROR 0.3 /* at any one cache size, for the largest run */
#define LEAST_STRIDED_SHARE 0.001
#define KNEE_WIDTH 1.15 /* the factor by which a predicted distance may well be off */
#define KNEE_HEIGHT 1.5 /* at a knee, misses fall by this factor within KNEE_WIDTH */
#define NO_RUN SIZE_MAX

/* The groups that make up one curve (those of one function, or all), and how to fit them. */
struct predicted_part {
    const struct group_runs *from, *end;
    const struct fit_setup *setup;
    double footprint_lines; /* the whole program's, at the size to predict */
    bool runs_differ;
};

struct sets {
    uint64_t ways;          /* 0 for fully associative */
    double footprint_lines; /* INFINITY for lines that fall into sets at random, as in the paper */
};

static double misses_with(const struct histogram *histogram, double lines, struct sets sets) {
    double misses = histogram->cold;
    for (size_t i = 0; i < histogram->bins.count; i++) {
        const struct distance_bin *bin = &histogram->bins.items[i];
        misses += bin->count * miss_probability_within(sets.footprint_lines, bin->distance_lines,
                                                       lines, sets.ways);
    }
    return fmin(misses, histogram->accesses);
}

static double misses_in(const struct histogram *histogram, double lines) {
    return misses_with(histogram, lines, (struct sets){0});
}

/* A total can be predicted by adding up the groups' fits, or by one fit of the whole. A group
 * follows a simpler formula than the whole does, so the sum is usually closer. But the sum fails if
 * work moves between groups as the problem grows, as first touches do when calloc stops clearing
 * memory itself. So the fit of the whole wins if it is good and the sum is far from it. */
static double reconcile(double sum_of_groups, struct fit whole) {
    bool is_contradicted =
        whole.error < MAX_ERROR && fabs(sum_of_groups - whole.value) > 2 * MAX_ERROR * whole.value;
    return is_contradicted ? whole.value : sum_of_groups;
}

/* Predicts the groups' combined histogram at the problem size `at`, from all the runs but
 * `left_out`, which may be NO_RUN. */
static bool predict(const struct predicted_part *part, size_t left_out, double at,
                    struct histogram *prediction, struct error *error) {
    struct fit_setup setup = {.basis = part->setup->basis, .at = at};
    prediction->accesses = prediction->cold = 0;
    double accesses[MAX_RUNS] = {0}, cold[MAX_RUNS] = {0};
    prediction->bins.count = 0;
    for (const struct group_runs *group = part->from; group < part->end; group++) {
        const struct histogram *runs[MAX_RUNS];
        setup.count = 0;
        for (size_t i = 0; i < part->setup->count; i++) {
            runs[setup.count] = &group->runs[i];
            setup.sizes[setup.count] = part->setup->sizes[i];
            accesses[setup.count] += i != left_out ? group->runs[i].accesses : 0;
            cold[setup.count] += i != left_out ? group->runs[i].cold : 0;
            setup.count += i != left_out;
        }
        if (!histogram_predict(runs, &setup, prediction, error))
            return false;
    }
    prediction->accesses = reconcile(prediction->accesses, fit_values(&setup, accesses));
    prediction->cold = reconcile(prediction->cold, fit_values(&setup, cold));
    return true;
}

/* A stride that is a multiple of 2^k lines uses only one set in 2^k. Returns the largest such 2^k
 * among the groups with a fair share of the accesses, from their strides at the size to predict. */
static double stride_crowding(const struct predicted_part *part, double all_accesses,
                              uint64_t line_bytes) {
    uint64_t most = 1;
    for (const struct group_runs *group = part->from; group < part->end; group++) {
        double strides[MAX_RUNS] = {0}, accesses[MAX_RUNS] = {0};
        for (size_t i = 0; i < part->setup->count; i++) {
            strides[i] = group->runs[i].stride_bytes;
            accesses[i] = group->runs[i].accesses;
        }
        uint64_t stride = real_to_count(fit_values(part->setup, strides).value);
        if (fit_values(part->setup, accesses).value > LEAST_STRIDED_SHARE * all_accesses)
            most = max_u64(most, (stride & -stride) / line_bytes);
    }
    return (double)most;
}

static size_t largest_run(const struct fit_setup *setup) {
    size_t largest = 0;
    for (size_t i = 0; i < setup->count; i++)
        largest = setup->sizes[i] > setup->sizes[largest] ? i : largest;
    return largest;
}

/* The relative error of a prediction against a run's true misses, as a mean over cache sizes. It
 * also raises `worst` to the largest error at one size. A knee that is only just out of place
 * should not count as an error. So at each size, the true misses are compared with the nearest
 * figure that is predicted for any cache within a factor KNEE_WIDTH of that size. */
static double error_against_run(const struct predicted_part *part, size_t run,
                                const struct histogram *prediction, double *worst) {
    double sum = 0, count = 0;
    for (int step = 0; step < 128; step++) {
        double lines = LEAST_TESTED_LINES * exp2(step / 2.0), truth = 0, cold = 0;
        for (const struct group_runs *group = part->from; group < part->end; group++) {
            truth += misses_in(&group->runs[run], lines);
            cold += group->runs[run].cold;
        }
        double nearest = fmin(fmax(truth, misses_in(prediction, lines * KNEE_WIDTH)),
                              misses_in(prediction, lines / KNEE_WIDTH));
        double own = fabs(nearest - truth) / fmax(fmax(nearest, truth), 1);
        *worst = fmax(*worst, own);
        sum += own;
        count++;
        if (truth <= cold)
            break;
    }
    return sum / count;
}

static double size_lines(const struct cache_shape *shape, size_t index) {
    return count_ratio(shape->sizes->bytes[index], shape->line_bytes);
}

static bool leave_each_out(const struct predicted_part *part, const struct cache_shape *shape,
                           struct extrapolated_curve *curve, struct error *error) {
    const struct fit_setup *setup = part->setup;
    struct histogram other = {0};
    bool ok = true;
    curve->leave_one_out_error = 0;
    for (size_t run = 0; ok && run < setup->count; run++) {
        ok = predict(part, run, setup->sizes[run], &other, error);
        double unused = 0, *worst = run == largest_run(setup) ? &curve->worst_error : &unused;
        curve->leave_one_out_error +=
            error_against_run(part, run, &other, worst) / (double)setup->count;
        ok = ok && predict(part, run, setup->at, &other, error);
        for (size_t i = 0; ok && i < shape->sizes->count; i++) {
            struct extrapolated_size *size = &curve->sizes[i];
            double misses = misses_with(&other, size_lines(shape, i),
                                        (struct sets){shape->ways, part->footprint_lines});
            size->spread = fmax(size->spread, fabs(misses - size->misses) / fmax(size->misses, 1));
        }
    }
    free(other.bins.items);
    return ok;
}

static void check_fit(const struct predicted_part *part, const struct extrapolated_curve *curve,
                      bool is_at_knee, struct extrapolated_size *size) {
    const struct fit_setup *setup = part->setup;
    if (!part->runs_differ)
        note_add(size->caveat, "every run made the same number of accesses; check the inputs");
    else if (setup->count < FEWEST_RUNS)
        note_add(size->caveat, "%zu problem sizes are too few to test the fit; give %d or more",
                 setup->count, FEWEST_RUNS);
    else if (curve->leave_one_out_error > MAX_LEAVE_ONE_OUT_ERROR ||
             curve->worst_error > MAX_WORST_ERROR)
        note_add(
            size->caveat,
            "the runs predict each other only within %.0f%%; try larger ones or another --basis",
            100 * fmax(curve->leave_one_out_error, curve->worst_error));
    else if (size->spread > MAX_ERROR && !is_at_knee)
        note_add(
            size->caveat,
            "leaving one run out changes these misses by %.0f%%; try more runs or another --basis",
            100 * size->spread);
    if (setup->at > FARTHEST_REACH * setup->sizes[largest_run(setup)])
        note_add(size->caveat, "the problem is over %d times the largest that was run",
                 FARTHEST_REACH);
}

static void check_sizes(const struct predicted_part *part, const struct cache_shape *shape,
                        const struct histogram *prediction, struct extrapolated_curve *curve) {
    double crowded =
        shape->ways ? stride_crowding(part, prediction->accesses, shape->line_bytes) : 1;
    for (size_t i = 0; i < shape->sizes->count; i++) {
        struct extrapolated_size *size = &curve->sizes[i];
        double lines = size_lines(shape, i), full = misses_in(prediction, lines),
               limit = MAX_ERROR * size->misses;
        uint64_t sets = (uint64_t)lines / max_u64(shape->ways, 1);
        bool is_at_knee = misses_in(prediction, lines / KNEE_WIDTH) >
                          KNEE_HEIGHT * misses_in(prediction, lines * KNEE_WIDTH);
        check_fit(part, curve, is_at_knee, size);
        if (is_at_knee)
            note_add(size->caveat,
                     "this size is at a knee of the curve, which may lie a little to either side");
        else if (misses_in(prediction, lines / fmin(crowded, (double)(sets & -sets))) - full >
                 limit)
            note_add(size->caveat, "at this problem size a stride keeps to some of the sets, which "
                                   "may add many misses");
        else if (fabs(misses_with(prediction, lines, (struct sets){shape->ways, INFINITY}) - full) >
                 limit)
            note_add(size->caveat,
                     "the misses at this size depend on how the lines fall into sets");
    }
}

static bool make_curve(const struct predicted_part *part, const struct cache_shape *shape,
                       struct extrapolated_curve *curve, struct error *error) {
    struct histogram prediction = {0};
    bool is_tested = part->setup->count > 2;
    curve->sizes = allocate(shape->sizes->count, sizeof *curve->sizes, error);
    bool ok = curve->sizes && predict(part, NO_RUN, part->setup->at, &prediction, error);
    curve->accesses = prediction.accesses;
    curve->leave_one_out_error = NAN;
    for (size_t i = 0; ok && i < shape->sizes->count; i++)
        curve->sizes[i] = (struct extrapolated_size){
            .misses = misses_with(&prediction, size_lines(shape, i),
                                  (struct sets){shape->ways, part->footprint_lines}),
            .spread = NAN};
    ok = ok && (!is_tested || leave_each_out(part, shape, curve, error));
    if (ok)
        check_sizes(part, shape, &prediction, curve);
    free(prediction.bins.items);
    return ok;
}

static double predict_footprint(const struct profile *profiles, const struct fit_setup *setup) {
    double lines[MAX_RUNS] = {0};
    for (size_t i = 0; i < setup->count; i++)
        lines[i] = (double)profiles[i].lines;
    return fit_values(setup, lines).value;
}

static int by_accesses(const void *a, const void *b) {
    return compare_doubles(&((const struct extrapolated_curve *)b)->accesses,
                           &((const struct extrapolated_curve *)a)->accesses);
}

bool extrapolate(struct extrapolation *extrapolation, const struct profile *profiles,
                 const struct fit_setup *setup, const struct cache_shape *shape, bool by_function,
                 struct error *error) {
    struct site_groups *groups = &extrapolation->groups;
    *extrapolation = (struct extrapolation){0};
    if (!site_groups_init(groups, profiles, setup->count, error) ||
        !array_reserve(&extrapolation->curves, groups->functions.count, error))
        return false;
    bool runs_differ = false;
    for (size_t i = 1; i < setup->count; i++)
        runs_differ |= profiles[i].accesses != profiles[0].accesses;
    const struct group_runs *end = groups->list.items + groups->list.count;
    for (struct predicted_part part = {groups->list.items, groups->list.items, setup,
                                       predict_footprint(profiles, setup), runs_differ};
         part.from < end; part.from = part.end) {
        struct extrapolated_curve *curve =
            &extrapolation->curves.items[extrapolation->curves.count++];
        while (part.end < end && (!by_function || part.end->function == part.from->function))
            part.end++;
        curve->function = by_function ? groups->functions.items[part.from->function] : NULL;
        if (!make_curve(&part, shape, curve, error))
            return false;
    }
    qsort(extrapolation->curves.items, extrapolation->curves.count,
          sizeof(struct extrapolated_curve), by_accesses);
    return true;
}

void extrapolation_free(struct extrapolation *extrapolation) {
    for (size_t i = 0; i < extrapolation->curves.count; i++)
        free(extrapolation->curves.items[i].sizes);
    free(extrapolation->curves.items);
    site_groups_free(&extrapolation->groups);
}
