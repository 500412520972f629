#include "analysis/model/coolsim/sampled_rows.h"

#include "analysis/model/coolsim/first_uses.h"
#include "analysis/results/simulated_rows.h"
#include "common/text.h"

enum { FEWEST_EXCERPTS = 30, FEWEST_NEW_LINES = 64, MOST_CACHES = MAX_LEVELS + MAX_SIZES };

#define MAX_CPI_UNCERTAINTY 0.05
#define MAX_RATIO_UNCERTAINTY 0.25
#define NEGLIGIBLE_RATIO 0.001
/* The share of the lines that a model decides on, or that are new, for which it may be wrong in the
 * same way in every excerpt. Such an error does not show in the spread between excerpts. */
#define SHARED_ERROR 0.025

struct estimator {
    const struct sampled_run *run;
    size_t last_level, cache_count;
    struct long_reuses reuses;
    /* What new lines cost per access: [0] in a private cache, [1] in the last level. */
    struct outcomes cold[2];
    /* With a prefetcher: the new lines per access for which the excerpts cannot tell how many miss.
     * Otherwise 0. It widens the confidence intervals. */
    double unseen_cold;
    /* By cache number: what it would add, per access, if lines fell into sets at random. */
    struct outcomes layout_effects[MOST_CACHES];
    /* The same way: by how much the model's decisions may be off, and the lines that it decided to
     * be fetched. */
    struct outcomes model_errors[MOST_CACHES];
    double decided_fetches[MOST_CACHES];
    double counted_twice[MOST_CACHES]; /* at most; see settle_undecided */
    double misplaced[MOST_CACHES];     /* at most; see misplaced_misses */
    struct outcomes cold_error;        /* of cold[1] */
};

static double period_accesses(const struct sampled_run *run, const struct excerpt *excerpt) {
    return (double)((excerpt + 1 < run->excerpts + run->excerpt_count ? excerpt[1].period_start
                                                                      : run->end_time) -
                    excerpt->period_start);
}

/* Lines that crowd into some of the sets can use only those sets, so for them the cache is smaller
 * by the factor `crowding`. A stride can crowd lines by no more than the largest power of two that
 * divides the number of sets. */
static struct lru_cache usable_cache(const struct sampled_run *run, size_t cache, double crowding) {
    struct geometry geometry = numbered_geometry(run->config, run->sizes, cache);
    double lines = (double)(geometry.sets * geometry.ways + geometry.wide_sets);
    return (struct lru_cache){lines / fmin(crowding, (double)(geometry.sets & -geometry.sets)),
                              (double)geometry.ways};
}

/* The model gives all first uses by an instruction one chance of a miss. But its lines that were
 * prefetched may have another chance than those that were not. This is the most by which that can
 * change the misses: the bound of Cauchy and Schwarz on the covariance of the two events. */
static double misplaced_misses(struct outcomes outcomes, double chance) {
    double prefetched = outcomes.fetches - outcomes.misses;
    return outcomes.misses > 0 && prefetched > 0
               ? sqrt(fmax(chance * (1 - chance), 0) * outcomes.misses * prefetched)
               : 0;
}

/* Decides an excerpt's undecided misses: adds the misses that the model expects of them to its
 * `conflicts`.
 *
 * The model's chance is that of any first use. But those that met a full set, and are counted as
 * certain misses, were the likelier ones to miss, so the chance is too high for the others. That
 * error is at most the certain misses that the model did not expect, and at most the misses that it
 * gave to the others. */
static void settle_undecided(struct estimator *estimator, struct excerpt *excerpt) {
    const struct sampled_run *run = estimator->run;
    double weight = period_accesses(run, excerpt) / MEASURED_ACCESSES / (double)run->accesses;
    struct lru_cache caches[MOST_CACHES];
    struct miss_chance chances[MOST_CACHES];
    double unexpected[MOST_CACHES] = {0}, decided[MOST_CACHES] = {0};
    for (size_t i = 0; i < estimator->cache_count; i++)
        caches[i] = usable_cache(run, i, excerpt->tally.crowding);
    for (size_t i = 0; i < excerpt->tally.undecided.count; i++) {
        const struct undecided_misses *undecided = &excerpt->tally.undecided.items[i];
        size_t from = undecided->cache, to = from + 1;
        if (undecided->cache >= EVERY_PRIVATE_CACHE) {
            from = undecided->cache == EVERY_LAST_CACHE ? estimator->last_level : 0;
            to = undecided->cache == EVERY_LAST_CACHE ? estimator->cache_count
                                                      : estimator->last_level;
        }
        first_use_miss_chances(&estimator->reuses, undecided->location, excerpt->time,
                               caches + from, to - from, chances + from);
        for (size_t cache = from; cache < to; cache++) {
            add_outcomes(&excerpt->tally.conflicts[cache], undecided->outcomes,
                         chances[cache].even);
            add_outcomes(&estimator->layout_effects[cache], undecided->outcomes,
                         weight * (chances[cache].random - chances[cache].even));
            add_outcomes(&estimator->model_errors[cache], undecided->outcomes,
                         weight * chances[cache].uncertainty);
            estimator->misplaced[cache] +=
                weight * misplaced_misses(undecided->outcomes, chances[cache].even);
            decided[cache] += undecided->outcomes.fetches * chances[cache].even;
            unexpected[cache] += fmax(-undecided->outcomes.fetches, 0) * (1 - chances[cache].even);
        }
    }
    for (size_t cache = 0; cache < estimator->cache_count; cache++) {
        estimator->decided_fetches[cache] += weight * decided[cache];
        estimator->counted_twice[cache] += weight * fmin(unexpected[cache], fabs(decided[cache]));
    }
}

/* New lines come in bursts that the excerpts easily miss, but the sampler has counted them over the
 * whole stretch. So the excerpts give only the cost per new line, and the sampler their number. */
static void estimate_cold(struct estimator *estimator) {
    const struct sampled_run *run = estimator->run;
    struct ratio_sum misses_per_line = {0}, fetches_per_line = {0};
    double met = 0, weighted = 0, maybe_prefetched = 0,
           rate = count_ratio(run->new_lines, run->accesses);
    for (const struct excerpt *excerpt = run->excerpts;
         excerpt < run->excerpts + run->excerpt_count; excerpt++) {
        met += excerpt->tally.new_lines;
        double period = period_accesses(run, excerpt);
        weighted += period * excerpt->tally.new_lines;
        maybe_prefetched += period * excerpt->tally.maybe_prefetched;
        if (excerpt->tally.new_lines > 0) {
            ratio_sum_add(&misses_per_line, period * excerpt->tally.cold[1].misses,
                          period * excerpt->tally.new_lines);
            ratio_sum_add(&fetches_per_line, period * excerpt->tally.cold[1].fetches,
                          period * excerpt->tally.new_lines);
        }
    }
    for (const struct excerpt *excerpt = run->excerpts;
         met > 0 && excerpt < run->excerpts + run->excerpt_count; excerpt++) {
        for (size_t i = 0; i < 2; i++)
            add_outcomes(&estimator->cold[i], excerpt->tally.cold[i],
                         rate * period_accesses(run, excerpt) / weighted);
    }
    if (met == 0)
        estimator->cold[0] = estimator->cold[1] = (struct outcomes){rate, rate};
    /* fmax turns an unknown interval into 0. The fetches beyond one for each new line are the
     * prefetcher's waste, which few excerpts show. */
    estimator->cold_error =
        (struct outcomes){rate * hypot(fmax(ratio_sum_ci95(&misses_per_line), 0), SHARED_ERROR),
                          rate * hypot(fmax(ratio_sum_ci95(&fetches_per_line), 0), SHARED_ERROR) +
                              fabs(estimator->cold[1].fetches - rate)};
    /* Where the excerpts show another number of new lines than the sampler counted, they missed a
     * burst, or met one too often. Its lines may have been prefetched more or less than the rest.
     */
    double shown = weighted / MEASURED_ACCESSES / (double)run->accesses;
    estimator->unseen_cold =
        !run->config->prefetch ? 0
        : met < FEWEST_NEW_LINES
            ? rate
            : fmin(hypot(shown - rate, rate * maybe_prefetched / weighted), rate);
}

struct spreads {
    struct ratio_sum misses, fetches, cycles; /* each per access */
};

static struct sim_counts add_up(const struct estimator *estimator, size_t cache,
                                struct spreads *spreads) {
    const struct sampled_run *run = estimator->run;
    const size_t last = estimator->last_level;
    double totals[MAX_LEVELS] = {0};
    for (const struct excerpt *excerpt = run->excerpts;
         excerpt < run->excerpts + run->excerpt_count; excerpt++) {
        double period = period_accesses(run, excerpt), missed[MAX_LEVELS], others = 0;
        for (size_t level = 0; level <= last; level++) {
            struct outcomes own = estimator->cold[level == last];
            add_outcomes(&own, excerpt->tally.conflicts[level == last ? cache : level],
                         1.0 / MEASURED_ACCESSES);
            totals[level] += missed[level] = period * own.misses;
            others = period * (own.fetches - own.misses);
        }
        ratio_sum_add(&spreads->misses, missed[last], period);
        ratio_sum_add(&spreads->fetches, missed[last] + others, period);
        ratio_sum_add(&spreads->cycles, model_cycles(run->config, 0, period, missed), period);
    }
    struct sim_counts counts = {run->instructions, run->accesses, .writebacks = COUNT_UNKNOWN};
    for (size_t level = 0; level <= last; level++)
        counts.missed[level] = min_u64(real_to_count(fmax(totals[level], 0)),
                                       level ? counts.missed[level - 1] : run->accesses);
    counts.fetches =
        counts.missed[last] + real_to_count(fmax(spreads->fetches.top - spreads->misses.top, 0));
    return counts;
}

/* How far the model's part in a cache's misses and fetches may be off, per access. */
static struct outcomes model_error_of(const struct estimator *estimator, size_t cache) {
    struct outcomes layout = estimator->layout_effects[cache],
                    distances = estimator->model_errors[cache];
    double shared =
        SHARED_ERROR * fabs(estimator->decided_fetches[cache]) + estimator->counted_twice[cache];
    return (struct outcomes){
        hypot(hypot(layout.misses, estimator->misplaced[cache]), hypot(distances.misses, shared)),
        hypot(layout.fetches, hypot(distances.fetches, shared))};
}

/* Sets the row's confidence intervals. They combine the spread between excerpts, the errors of the
 * model and of the cost of new lines, and any misses that the whole run's samples show and the
 * excerpts do not. */
static void set_intervals(const struct estimator *estimator, size_t cache,
                          const struct spreads *spreads, struct row *row) {
    const struct sampled_run *run = estimator->run;
    double accesses_per_instruction = count_ratio(run->accesses, row->counts[ROLE_INSTRUCTIONS]);
    double unseen = fmax(long_reuse_miss_ratio(&estimator->reuses, usable_cache(run, cache, 1)) +
                             estimator->cold[1].fetches - row->values[METRIC_FETCH_RATIO],
                         0);
    double missed[MAX_LEVELS];
    for (size_t level = 0; level < estimator->last_level; level++)
        missed[level] = model_error_of(estimator, level).misses;
    missed[estimator->last_level] = model_error_of(estimator, cache).misses + unseen +
                                    fmax(estimator->unseen_cold, estimator->cold_error.misses);
    double *ci95 = row->ci95;
    ci95[METRIC_MISS_RATIO] =
        hypot(ratio_sum_ci95(&spreads->misses), missed[estimator->last_level]);
    ci95[METRIC_FETCH_RATIO] =
        hypot(ratio_sum_ci95(&spreads->fetches),
              model_error_of(estimator, cache).fetches + unseen + estimator->cold_error.fetches);
    ci95[METRIC_MPKI] = 1000 * ci95[METRIC_MISS_RATIO] * accesses_per_instruction;
    ci95[METRIC_CPI] =
        hypot(ratio_sum_ci95(&spreads->cycles), model_cycles(run->config, 0, 0, missed)) *
        accesses_per_instruction;
    ci95[METRIC_BANDWIDTH] = row->values[METRIC_BANDWIDTH] *
                             hypot(ratio(ci95[METRIC_FETCH_RATIO], row->values[METRIC_FETCH_RATIO]),
                                   ci95[METRIC_CPI] / row->values[METRIC_CPI]);
}

static bool is_vague(const struct row *row, enum metric metric) {
    return row->ci95[metric] > fmax(MAX_RATIO_UNCERTAINTY * row->values[metric], NEGLIGIBLE_RATIO);
}

static void fill_row(const struct estimator *estimator, size_t cache, struct row *row) {
    struct spreads spreads = {0};
    struct sim_counts counts = add_up(estimator, cache, &spreads);
    double cycles = sim_cycles(estimator->run->config, &counts);
    row_from_simulation(row, estimator->run->config, &counts, cycles, cycles);
    row->intervals_kept = estimator->run->excerpt_count;
    set_intervals(estimator, cache, &spreads, row);
    if (row->intervals_kept < FEWEST_EXCERPTS)
        row_mark_partial(row, "the run held under %d excerpts; leave out --sampled",
                         FEWEST_EXCERPTS);
    else if (row->ci95[METRIC_CPI] > MAX_CPI_UNCERTAINTY * row->values[METRIC_CPI] ||
             is_vague(row, METRIC_MISS_RATIO) || is_vague(row, METRIC_FETCH_RATIO))
        row_mark_partial(
            row, "its confidence intervals are wide, as at a knee or with bursts of misses; "
                 "leave out --sampled");
}

bool sampled_rows(const struct sampled_run *run, const struct profile *profile, struct curve *curve,
                  struct error *error) {
    struct estimator estimator = {.run = run, .last_level = run->config->level_count - 1};
    estimator.cache_count = estimator.last_level + run->sizes->count;
    bool ok = long_reuses_init(&estimator.reuses, profile, WARM_ACCESSES, MEASURED_ACCESSES, error);
    for (size_t i = 0; ok && i < run->excerpt_count; i++)
        settle_undecided(&estimator, &run->excerpts[i]);
    estimate_cold(&estimator);
    for (size_t i = 0; ok && i < curve->rows.count; i++) {
        if (run->excerpt_count)
            fill_row(&estimator, estimator.last_level + i, &curve->rows.items[i]);
        else
            text_set(curve->rows.items[i].note, "the run ended before the first excerpt");
    }
    long_reuses_free(&estimator.reuses);
    curve_set_slowdowns(curve);
    return ok;
}
