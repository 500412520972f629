#include "analysis/sim/timing/base_time.h"

#include "analysis/sim/timing/core_model.h"
#include "common/isa.h"
#include "common/numbers.h"

#include <string.h>

enum {
    /* A sample is a run of accesses. Its first ones only warm the core's model. */
    WARM_ACCESSES = 512,
    SAMPLE_ACCESSES = 2048,
    /* A core decides after each so many accesses whether to take a sample. */
    STEP_ACCESSES = 128,
    /* Of an instruction that has been sampled n times, SAMPLING_FACTOR / (n + 1) of the executions
     * should be sampled. So new code is sampled at once, wherever in the run it comes. */
    SAMPLING_FACTOR = 8,
    MOST_REMEMBERED = 511, /* an instruction's mean delay is over about this many executions */
    MISPREDICT_MEMORY = 64,
    /* Known code may change its behaviour, so a core also takes this many samples in the time that
     * it has run so far. */
    SAMPLES_PER_AGE = 32,
    ONE_ACCESS = 1 << 12, /* the unit of `need` */
    SITE_BITS = 14,
    /* Delays are whole numbers, so that their sum does not depend on where a batch is cut. */
    MOST_DELAY = 1 << 28,
    DROPPED_DELAY_BITS = 10,
};

_Static_assert(((uint64_t)MOST_DELAY * BATCH_MAX_ACCESSES >> DROPPED_DELAY_BITS) <= UINT32_MAX,
               "a batch's delays fit in base_times");

/* What the samples say of one instruction, either when it hits the first level or when it misses.
 * In a large program several instructions share one of these, and get their common mean. */
struct site_cost {
    uint32_t delay;
    uint16_t mispredict_rate; /* in 65,536ths */
    uint16_t samples;
};

struct timed_core {
    uint64_t accesses;
    uint64_t need, need_for_sample;  /* how many accesses should have been sampled since the last */
    uint64_t sample_left, warm_left; /* in accesses */
    struct random random;
    struct site_cost *last_sampled; /* of the access before, unless that was not in the sample */
    struct core_model model;
    struct site_cost costs[2 << SITE_BITS];
};

struct base_time {
    const struct sim_config *config;
    double delays_per_cycle;
    uint16_t needs[MOST_REMEMBERED + 1]; /* of one access, by how often its site was sampled */
    struct timed_core *cores[MAX_CORES];
    struct path_predictor
        predictor; /* the cores share it, since each has only samples to learn from */

    /* The current batch. */
    const struct batch *batch;
    size_t passed;
    uint64_t delay;
    uint8_t missed[BATCH_MAX_ACCESSES], mispredict_rates[BATCH_MAX_ACCESSES];
    uint32_t delays[BATCH_MAX_ACCESSES];
};

struct base_time *base_time_new(const struct sim_config *config, struct error *error) {
    struct base_time *self = allocate(1, sizeof *self, error);
    if (!self)
        return NULL;
    const struct out_of_order *core = &config->out_of_order;
    double longest_load = fmax(core->latency_cycles[0], core->latency_cycles[1]);
    self->config = config;
    self->delays_per_cycle = MOST_DELAY / (4 * (longest_load + core->mispredict_cycles + 1));
    for (size_t samples = 0; samples <= MOST_REMEMBERED; samples++)
        self->needs[samples] = (uint16_t)((size_t)SAMPLING_FACTOR * ONE_ACCESS / (samples + 1));
    return self;
}

void base_time_delete(struct base_time *self) {
    for (size_t i = 0; self && i < MAX_CORES; i++) {
        if (self->cores[i])
            core_model_free(&self->cores[i]->model);
        free(self->cores[i]);
    }
    free(self);
}

static bool add_core(struct base_time *self, size_t number, struct error *error) {
    struct timed_core *core = self->cores[number] = allocate(1, sizeof *core, error);
    if (!core)
        return false;
    core->sample_left = SAMPLE_ACCESSES;
    return core_model_init(&core->model, self->config, &self->predictor, error);
}

bool base_time_begin(struct base_time *self, const struct batch *batch, struct base_times *times,
                     struct error *error) {
    self->batch = batch;
    self->passed = self->delay = 0;
    memset(self->missed, 0, batch->count);
    *times = (struct base_times){
        .delays = self->delays,
        .mispredict_rates = self->mispredict_rates,
        .cycles_per_access = (double)batch_ticks(batch) / (double)max_u64(batch->count, 1) /
                             self->config->out_of_order.width,
        .cycles_per_delay = (1 << DROPPED_DELAY_BITS) / self->delays_per_cycle};
    return self->cores[batch->core] || add_core(self, batch->core, error);
}

void base_time_note_misses(struct base_time *self, const uint64_t *indexes, size_t count) {
    for (size_t i = 0; i < count; i++)
        self->missed[indexes[i]] = 1;
}

/* A trace's sites do not last from batch to batch, so its instructions go by their locations. */
ALWAYS_INLINE size_t cost_index(const struct batch *batch, size_t index, bool has_lasting_sites) {
    return 2 * (has_lasting_sites
                    ? batch->infos[index] >> ACCESS_SITE_SHIFT & ((1 << SITE_BITS) - 1)
                    : spread_bits(batch_location(batch, index)) >> (64 - SITE_BITS));
}

ALWAYS_INLINE void charge_means(struct base_time *restrict self, struct timed_core *restrict core,
                                size_t end, bool has_lasting_sites) {
    const struct batch batch = *self->batch;
    uint64_t delay = self->delay, need = core->need;
#pragma GCC unroll 4
    for (size_t i = self->passed; i < end; i++) {
        const struct site_cost *cost =
            &core->costs[cost_index(&batch, i, has_lasting_sites) + self->missed[i]];
        delay += cost->delay;
        need += self->needs[cost->samples];
        self->delays[i] = (uint32_t)(delay >> DROPPED_DELAY_BITS);
        self->mispredict_rates[i] = (uint8_t)(cost->mispredict_rate >> 8);
    }
    self->delay = delay;
    core->need = need;
}

static void learn(struct timed_core *core, struct site_cost *cost, uint32_t delay,
                  bool follows_mispredict) {
    struct site_cost *before = core->last_sampled;
    if (before) {
        int32_t change = (follows_mispredict ? UINT16_MAX : 0) - before->mispredict_rate;
        before->mispredict_rate =
            (uint16_t)(before->mispredict_rate +
                       change / (int32_t)min_u64(before->samples, MISPREDICT_MEMORY));
    }
    cost->samples = (uint16_t)min_u64(cost->samples + 1U, MOST_REMEMBERED);
    cost->delay = (uint32_t)((int32_t)cost->delay +
                             ((int32_t)delay - (int32_t)cost->delay) / (int32_t)cost->samples);
    core->last_sampled = cost;
}

static void sample(struct base_time *self, struct timed_core *core, size_t end) {
    const struct batch *batch = self->batch;
    const struct access_spacing spacing = access_spacing_of(self->config, batch);
    for (size_t i = self->passed; i < end; i++) {
        struct site_cost *cost =
            &core->costs[cost_index(batch, i, batch->site_table != 0) + self->missed[i]];
        struct access_delay found =
            core_model_follow(&core->model, batch, i, spacing, self->missed[i]);
        double units = found.cycles * self->delays_per_cycle;
        uint32_t delay = units < MOST_DELAY ? (uint32_t)units : MOST_DELAY;
        core->need += self->needs[cost->samples];
        self->delay += core->warm_left && cost->samples ? cost->delay : delay;
        self->delays[i] = (uint32_t)(self->delay >> DROPPED_DELAY_BITS);
        self->mispredict_rates[i] = (uint8_t)(cost->mispredict_rate >> 8);
        if (!core->warm_left)
            learn(core, cost, delay, found.follows_mispredict);
    }
}

/* A sample that follows straight on another needs no warming. */
static void end_step(struct timed_core *core) {
    const uint64_t whole_sample = (uint64_t)SAMPLE_ACCESSES * ONE_ACCESS;
    bool was_sampling = core->sample_left != 0;
    core->sample_left -= min_u64(core->sample_left, STEP_ACCESSES);
    core->warm_left -= min_u64(core->warm_left, STEP_ACCESSES);
    core->need +=
        STEP_ACCESSES * min_u64(SAMPLES_PER_AGE * whole_sample / core->accesses, ONE_ACCESS);
    if (core->sample_left || core->need < core->need_for_sample)
        return;
    core->need = min_u64(core->need - core->need_for_sample, whole_sample);
    /* Gaps of one length could keep step with a program that repeats itself. */
    core->need_for_sample = whole_sample / 2 + random_below(&core->random, whole_sample);
    core->sample_left = SAMPLE_ACCESSES;
    if (!was_sampling) {
        core->warm_left = WARM_ACCESSES;
        core->last_sampled = NULL;
    }
}

void base_time_pass_to(struct base_time *self, size_t end) {
    struct timed_core *core = self->cores[self->batch->core];
    while (self->passed < end) {
        size_t to = min_u64(end, self->passed + STEP_ACCESSES - core->accesses % STEP_ACCESSES);
        if (core->sample_left)
            sample(self, core, to);
        else if (self->batch->site_table)
            charge_means(self, core, to, true);
        else
            charge_means(self, core, to, false);
        core->accesses += to - self->passed;
        self->passed = to;
        if (core->accesses % STEP_ACCESSES == 0)
            end_step(core);
    }
}
