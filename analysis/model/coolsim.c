#include "analysis/model/coolsim.h"

#include "analysis/model/first_uses.h"
#include "analysis/model/lukewarm.h"
#include "common/random.h"
#include "common/text.h"

enum {
    WARM_ACCESSES = 4096,
    MEASURED_ACCESSES = 8192,
    STRETCH_ACCESSES = WARM_ACCESSES + MEASURED_ACCESSES,
    SHORTEST_PERIOD = 8 * STRETCH_ACCESSES,
    GROWTH_DIVISOR = 200, /* a period is this part of the run so far */
    FEWEST_STRETCHES = 30,
};

#define FIRST_RATE (1.0 / 32)
#define MAX_UNCERTAINTY 0.05 /* of the CPI */
#define MAX_RATIO_UNCERTAINTY 0.25

/* The way from one stretch to the end of the next. Each step towards it doubles the sampling. */
enum phase { PHASE_FAR, PHASE_NEAR, PHASE_CLOSE, PHASE_WARM, PHASE_MEASURE, PHASE_COUNT };

struct point {
    uint64_t period_start, time;
    struct stretch_tally tally;
};

struct coolsim {
    struct sim_config config;
    struct sizes sizes;
    struct sampler *sampler;
    struct lukewarm *lukewarm;
    struct random random;
    uint64_t time; /* in accesses, with those before the measured part */
    uint64_t accesses, instructions, lines_before;
    uint64_t period_end, phase_ends[PHASE_COUNT];
    enum phase phase;
    ARRAY(struct point) points;
};

static size_t cache_count(const struct coolsim *coolsim) {
    return coolsim->config.level_count - 1 + coolsim->sizes.count;
}

struct coolsim *coolsim_new(const struct sim_config *config, const struct sizes *sizes,
                            struct error *error) {
    for (size_t i = 0; i < config->level_count; i++) {
        if (config->levels[i].policy != POLICY_LRU ||
            (i && config->levels[i].inclusion != NON_INCLUSIVE)) {
            error_set(error, ERROR_USAGE,
                      "--sampled models lru levels that are neither inclusive nor exclusive, and "
                      "level %zu is not one; leave it out to simulate this machine",
                      i + 1);
            return NULL;
        }
    }
    struct coolsim *coolsim = allocate(1, sizeof *coolsim, error);
    struct sampler_settings sampling = sampler_defaults();
    if (!coolsim)
        return NULL;
    sampling.line_bytes = config->line_bytes;
    sampling.seed = config->seed;
    sampling.first_rate = FIRST_RATE;
    *coolsim = (struct coolsim){.config = *config,
                                .sizes = *sizes,
                                .sampler = sampler_new(&sampling, error),
                                .random = {~config->seed},
                                .phase = PHASE_COUNT};
    if (coolsim->sampler &&
        (coolsim->lukewarm = lukewarm_new(config, sizes, coolsim->sampler, error)))
        return coolsim;
    coolsim_delete(coolsim);
    return NULL;
}

void coolsim_delete(struct coolsim *coolsim) {
    if (!coolsim)
        return;
    for (size_t i = 0; i < coolsim->points.count; i++) {
        free(coolsim->points.items[i].tally.conflicts);
        free(coolsim->points.items[i].tally.doubts.items);
    }
    free(coolsim->points.items);
    lukewarm_delete(coolsim->lukewarm);
    sampler_delete(coolsim->sampler);
    free(coolsim);
}

/* The stretch lies anywhere in its period, so that it cannot keep step with the program. */
static bool plan_period(struct coolsim *coolsim, struct error *error) {
    uint64_t start = max_u64(coolsim->period_end, coolsim->time), now = coolsim->time;
    uint64_t length = max_u64(coolsim->accesses / GROWTH_DIVISOR, SHORTEST_PERIOD);
    uint64_t stretch = start + random_below(&coolsim->random, length - STRETCH_ACCESSES);
    coolsim->period_end = start + length;
    coolsim->phase = PHASE_FAR;
    coolsim->phase_ends[PHASE_FAR] = stretch - (stretch - now) / 4;
    coolsim->phase_ends[PHASE_NEAR] = stretch - (stretch - now) / 16;
    coolsim->phase_ends[PHASE_CLOSE] = stretch;
    coolsim->phase_ends[PHASE_WARM] = stretch + WARM_ACCESSES;
    coolsim->phase_ends[PHASE_MEASURE] = stretch + STRETCH_ACCESSES;
    struct point point = {start, stretch + WARM_ACCESSES + MEASURED_ACCESSES / 2,
                          .tally.conflicts =
                              allocate(cache_count(coolsim), sizeof(struct outcomes), error)};
    if (point.tally.conflicts && array_push(&coolsim->points, point, error))
        return true;
    free(point.tally.conflicts);
    return false;
}

static bool sample(struct coolsim *coolsim, struct batch batch, enum phase phase,
                   struct error *error) {
    struct consumer sampler = sampler_consumer(coolsim->sampler);
    sampler_thin(coolsim->sampler, phase < PHASE_CLOSE ? (unsigned)(PHASE_CLOSE - phase) : 0);
    batch.warming = false; /* the reuses that start before the measured part matter in it */
    coolsim->time += batch.count;
    return sampler.take(sampler.context, &batch, error);
}

static bool take(void *context, const struct batch *batch, struct error *error) {
    struct coolsim *coolsim = context;
    if (batch->warming) {
        bool ok = sample(coolsim, *batch, PHASE_FAR, error);
        coolsim->lines_before = sampler_lines(coolsim->sampler);
        return ok;
    }
    for (size_t done = 0; done < batch->count;) {
        if (coolsim->phase == PHASE_COUNT && !plan_period(coolsim, error))
            return false;
        enum phase phase = coolsim->phase;
        struct stretch_tally *tally = &coolsim->points.items[coolsim->points.count - 1].tally;
        struct batch part = batch_slice(
            batch, done, min_u64(batch->count - done, coolsim->phase_ends[phase] - coolsim->time));
        if ((phase >= PHASE_WARM &&
             !lukewarm_take(coolsim->lukewarm, &part, phase == PHASE_WARM ? NULL : tally, error)) ||
            !sample(coolsim, part, phase, error))
            return false;
        done += part.count;
        if (coolsim->time == coolsim->phase_ends[phase] && ++coolsim->phase == PHASE_COUNT &&
            !lukewarm_finish(coolsim->lukewarm, error))
            return false;
    }
    coolsim->accesses += batch->count;
    coolsim->instructions += batch->instructions;
    return true;
}

struct consumer coolsim_consumer(struct coolsim *coolsim) {
    return (struct consumer){take, coolsim};
}

/* Adds what the model expects of the first uses to the stretch's certain outcomes. */
static void settle_doubts(const struct coolsim *coolsim, const struct long_reuses *reuses,
                          const struct lru_cache *caches, struct point *point) {
    size_t count = cache_count(coolsim), private_count = coolsim->config.level_count - 1;
    double chances[MAX_LEVELS + MAX_SIZES];
    for (size_t i = 0; i < point->tally.doubts.count; i++) {
        const struct doubt *doubt = &point->tally.doubts.items[i];
        size_t from = doubt->cache == EVERY_PRIVATE_CACHE ? 0
                      : doubt->cache == EVERY_LAST_CACHE  ? private_count
                                                          : doubt->cache;
        size_t to = doubt->cache == EVERY_PRIVATE_CACHE ? private_count
                    : doubt->cache == EVERY_LAST_CACHE  ? count
                                                        : from + 1;
        first_use_miss_chances(reuses, doubt->location, point->time, caches + from, to - from,
                               chances);
        for (size_t cache = from; cache < to; cache++) {
            point->tally.conflicts[cache].misses += chances[cache - from] * doubt->outcomes.misses;
            point->tally.conflicts[cache].fetches +=
                chances[cache - from] * doubt->outcomes.fetches;
        }
    }
}

/* The last stretch may be cut short, or never have begun; the one before then stands for both. */
static size_t whole_points(const struct coolsim *coolsim) {
    return coolsim->points.count - (coolsim->points.count && coolsim->phase != PHASE_COUNT);
}

static double period_accesses(const struct coolsim *coolsim, size_t index) {
    const struct point *point = &coolsim->points.items[index];
    return (double)((index + 1 < whole_points(coolsim) ? point[1].period_start : coolsim->time) -
                    point->period_start);
}

/* New lines come in bursts that the stretches easily miss, but their total is known. So it is only
 * their cost that is taken from the stretches. */
static struct outcomes cold_cost_an_access(const struct coolsim *coolsim, bool is_last,
                                           uint64_t new_lines) {
    struct outcomes cost = {0};
    double seen = 0, rate = count_ratio(new_lines, coolsim->accesses);
    for (size_t i = 0; i < whole_points(coolsim); i++) {
        const struct stretch_tally *tally = &coolsim->points.items[i].tally;
        double weight = period_accesses(coolsim, i);
        seen += weight * tally->new_lines;
        cost.misses += weight * tally->cold[is_last].misses;
        cost.fetches += weight * tally->cold[is_last].fetches;
    }
    return seen > 0 ? (struct outcomes){rate * cost.misses / seen, rate * cost.fetches / seen}
                    : (struct outcomes){rate, rate};
}

static void estimate_row(const struct coolsim *coolsim, const struct outcomes cold[2], size_t size,
                         struct row *row) {
    const struct sim_config *config = &coolsim->config;
    size_t last = config->level_count - 1;
    double totals[MAX_LEVELS] = {0}, accesses = (double)coolsim->accesses;
    struct ratio_sum misses = {0}, fetches = {0}, cycles = {0};
    for (size_t i = 0; i < whole_points(coolsim); i++) {
        const struct outcomes *own = coolsim->points.items[i].tally.conflicts;
        double period = period_accesses(coolsim, i), missed[MAX_LEVELS];
        for (size_t level = 0; level <= last; level++) {
            missed[level] =
                period * (own[level + (level == last ? size : 0)].misses / MEASURED_ACCESSES +
                          cold[level == last].misses);
            missed[level] = fmin(missed[level], level ? missed[level - 1] : (double)INFINITY);
            totals[level] += missed[level];
        }
        ratio_sum_add(&misses, missed[last], period);
        ratio_sum_add(&fetches,
                      period * (own[last + size].fetches / MEASURED_ACCESSES + cold[1].fetches),
                      period);
        ratio_sum_add(&cycles, model_cycles(config, 0, period, missed), period);
    }
    struct sim_counts counts = {coolsim->instructions, coolsim->accesses,
                                .fetches = real_to_count(fmax(fmax(fetches.top, misses.top), 0)),
                                .writebacks = COUNT_UNKNOWN};
    for (size_t level = 0; level <= last; level++)
        counts.missed[level] = real_to_count(fmin(fmax(totals[level], 0), accesses));
    row_from_simulation(row, config, &counts);
    double instructions = count_to_real(row->counts[ROLE_INSTRUCTIONS]);
    row->intervals_kept = whole_points(coolsim);
    row->ci95[METRIC_MISS_RATIO] = ratio_sum_ci95(&misses);
    row->ci95[METRIC_FETCH_RATIO] = ratio_sum_ci95(&fetches);
    row->ci95[METRIC_MPKI] = 1000 * ratio_sum_ci95(&misses) * accesses / instructions;
    row->ci95[METRIC_CPI] = ratio_sum_ci95(&cycles) * accesses / instructions;
    row->ci95[METRIC_BANDWIDTH] =
        row->values[METRIC_BANDWIDTH] *
        hypot(ratio(row->ci95[METRIC_FETCH_RATIO], row->values[METRIC_FETCH_RATIO]),
              row->ci95[METRIC_CPI] / row->values[METRIC_CPI]);
}

static void doubt_row(struct row *row) {
    if (row->intervals_kept < FEWEST_STRETCHES)
        row_doubt(row, "the run held under %d stretches; leave out --sampled", FEWEST_STRETCHES);
    else if (isnan(row->values[METRIC_CPI])
                 ? row->ci95[METRIC_MISS_RATIO] >
                       MAX_RATIO_UNCERTAINTY * row->values[METRIC_MISS_RATIO]
                 : row->ci95[METRIC_CPI] > MAX_UNCERTAINTY * row->values[METRIC_CPI])
        row_doubt(row, "the stretches differ too much for a close estimate; leave out --sampled");
}

bool coolsim_finish(struct coolsim *coolsim, const struct stream *stream, struct curve *curve,
                    struct error *error) {
    uint64_t new_lines = sampler_lines(coolsim->sampler) - coolsim->lines_before;
    struct lru_cache caches[MAX_LEVELS + MAX_SIZES];
    struct long_reuses reuses = {0};
    struct profile profile;
    for (size_t i = 0; i < cache_count(coolsim); i++) {
        struct geometry geometry = numbered_geometry(&coolsim->config, &coolsim->sizes, i);
        caches[i] = (struct lru_cache){(double)(geometry.sets * geometry.ways + geometry.wide_sets),
                                       (double)geometry.ways};
    }
    bool ok = sampler_finish(coolsim->sampler, stream, "", &profile, error) &&
              long_reuses_init(&reuses, &profile, WARM_ACCESSES, MEASURED_ACCESSES, error);
    for (size_t i = 0; ok && i < whole_points(coolsim); i++)
        settle_doubts(coolsim, &reuses, caches, &coolsim->points.items[i]);
    long_reuses_free(&reuses);
    profile_free(&profile);
    const struct outcomes cold[] = {cold_cost_an_access(coolsim, false, new_lines),
                                    cold_cost_an_access(coolsim, true, new_lines)};
    for (size_t i = 0; ok && i < curve->rows.count; i++) {
        struct row *row = &curve->rows.items[i];
        if (whole_points(coolsim)) {
            estimate_row(coolsim, cold, i, row);
            doubt_row(row);
        } else {
            text_set(row->note, "the run ended before the first stretch; leave out --sampled");
        }
    }
    curve_set_slowdowns(curve);
    return ok;
}
