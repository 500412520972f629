#include "analysis/model/coolsim/coolsim.h"

#include "analysis/model/coolsim/sampled_rows.h"
#include "common/random.h"

enum {
    EXCERPT_ACCESSES = WARM_ACCESSES + MEASURED_ACCESSES,
    SHORTEST_PERIOD = 8 * EXCERPT_ACCESSES,
    GROWTH_DIVISOR = 200, /* a period is 1/200 of the run so far, if that is long enough */
};

#define FIRST_RATE (1.0 / 32)

/* The phases from the end of one excerpt to the end of the next. The sampling rate doubles twice as
 * the excerpt comes near:
 *
 *          <------------ the gap between excerpts ------------> <--- excerpt ---->
 *         |            FAR            |     NEAR     |  CLOSE  |  WARM  | MEASURE |
 *   length        3/4 of the gap            3/16        1/16      4,096    8,192
 *   rate               1/4                  1/2           1         1        1
 *
 * PHASE_COUNT also stands for "the next period is not planned yet". */
enum phase { PHASE_FAR, PHASE_NEAR, PHASE_CLOSE, PHASE_WARM, PHASE_MEASURE, PHASE_COUNT };

struct coolsim {
    struct sim_config config;
    struct sizes sizes;
    struct sampler *sampler;
    struct lukewarm *lukewarm;
    struct random random;
    uint64_t time; /* the accesses so far, including those before the stretch */
    /* The accesses and instructions of the stretch so far, and the distinct lines used before
     * it. */
    uint64_t accesses, instructions, lines_before;
    uint64_t period_end, phase_ends[PHASE_COUNT];
    enum phase phase;
    ARRAY(struct excerpt) excerpts;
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
    for (size_t i = 0; i < coolsim->excerpts.count; i++) {
        free(coolsim->excerpts.items[i].tally.conflicts);
        free(coolsim->excerpts.items[i].tally.undecided.items);
    }
    free(coolsim->excerpts.items);
    lukewarm_delete(coolsim->lukewarm);
    sampler_delete(coolsim->sampler);
    free(coolsim);
}

/* Excerpts at regular times could keep step with a loop of the program, and always see the same
 * phase. So each excerpt gets a random place in its period. */
static bool plan_period(struct coolsim *coolsim, struct error *error) {
    uint64_t start = max_u64(coolsim->period_end, coolsim->time), now = coolsim->time;
    uint64_t length = max_u64(coolsim->accesses / GROWTH_DIVISOR, SHORTEST_PERIOD);
    uint64_t at = start + random_below(&coolsim->random, length - EXCERPT_ACCESSES);
    coolsim->period_end = start + length;
    coolsim->phase = PHASE_FAR;
    coolsim->phase_ends[PHASE_FAR] = at - (at - now) / 4;
    coolsim->phase_ends[PHASE_NEAR] = at - (at - now) / 16;
    coolsim->phase_ends[PHASE_CLOSE] = at;
    coolsim->phase_ends[PHASE_WARM] = at + WARM_ACCESSES;
    coolsim->phase_ends[PHASE_MEASURE] = at + EXCERPT_ACCESSES;
    struct excerpt excerpt = {start, at + WARM_ACCESSES + MEASURED_ACCESSES / 2,
                              .tally.conflicts =
                                  allocate(cache_count(coolsim), sizeof(struct outcomes), error)};
    if (excerpt.tally.conflicts && array_push(&coolsim->excerpts, excerpt, error))
        return true;
    free(excerpt.tally.conflicts);
    return false;
}

static bool sample(struct coolsim *coolsim, struct batch batch, enum phase phase,
                   struct error *error) {
    struct consumer sampler = sampler_consumer(coolsim->sampler);
    sampler_thin(coolsim->sampler, phase < PHASE_CLOSE ? (unsigned)(PHASE_CLOSE - phase) : 0);
    batch.warming = false; /* a reuse may start before the stretch and end inside it */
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
        struct excerpt_tally *tally = &coolsim->excerpts.items[coolsim->excerpts.count - 1].tally;
        struct batch part = batch_slice(
            batch, done, min_u64(batch->count - done, coolsim->phase_ends[phase] - coolsim->time));
        if ((phase >= PHASE_WARM &&
             !lukewarm_take(coolsim->lukewarm, &part, phase == PHASE_WARM ? NULL : tally, error)) ||
            !sample(coolsim, part, phase, error))
            return false;
        done += part.count;
        if (coolsim->time == coolsim->phase_ends[phase] && ++coolsim->phase == PHASE_COUNT &&
            !lukewarm_finish(coolsim->lukewarm, tally, error))
            return false;
    }
    coolsim->accesses += batch->count;
    coolsim->instructions += batch->instructions;
    return true;
}

struct consumer coolsim_consumer(struct coolsim *coolsim) {
    return (struct consumer){take, coolsim};
}

bool coolsim_finish(struct coolsim *coolsim, const struct stream *stream, struct curve *curve,
                    struct error *error) {
    /* The last period's excerpt may be cut short, or never have begun. It is then left out, and the
     * excerpt before it stands for both periods. */
    struct sampled_run run = {.config = &coolsim->config,
                              .sizes = &coolsim->sizes,
                              .excerpts = coolsim->excerpts.items,
                              .excerpt_count =
                                  coolsim->excerpts.count - (coolsim->phase != PHASE_COUNT),
                              .end_time = coolsim->time,
                              .instructions = coolsim->instructions,
                              .accesses = coolsim->accesses,
                              .new_lines = sampler_lines(coolsim->sampler) - coolsim->lines_before};
    struct profile profile;
    bool ok = sampler_finish(coolsim->sampler, stream, "", &profile, error) &&
              sampled_rows(&run, &profile, curve, error);
    profile_free(&profile);
    return ok;
}
