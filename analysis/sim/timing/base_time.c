#include "analysis/sim/timing/base_time.h"

#include "analysis/sim/timing/core_model.h"
#include "common/isa.h"
#include "common/numbers.h"

#include <string.h>

enum {
    /* A sample is a run of accesses. Its first ones only warm the core's model. */
    WARM_ACCESSES = 512,
    SAMPLE_ACCESSES = 2048,
    /* The gaps between an instruction's executions that start a sample (see next_start). */
    FIRST_GAP_BITS = 9,
    LONGEST_GAP_BITS = 17,
    SAMPLES_PER_AGE = 32,
    MOST_REMEMBERED = 255, /* an instruction's mean delay is over about this many executions */
    MISPREDICT_MEMORY = 64,
    SITE_BITS = 14,
    /* Delays are whole numbers, so that their sum does not depend on where a batch is cut. */
    MOST_DELAY = 1 << 28,
    DROPPED_DELAY_BITS = 10,
};

_Static_assert(((uint64_t)MOST_DELAY * BATCH_MAX_ACCESSES >> DROPPED_DELAY_BITS) <= UINT32_MAX,
               "a batch's delays fit in base_times");

/* What the samples say of an instruction. */
struct site_cost {
    uint32_t delay;
    uint16_t mispredict_rate; /* in 65,536ths */
    uint16_t samples;
};

/* In a large program several instructions share one of these, and get their common mean. */
struct timed_site {
    struct site_cost costs[2]; /* when it hits the first level, and when it misses */
    uint64_t executions;
    uint64_t next_start; /* the execution that starts a sample; 0 until the first execution */
};

struct timed_core {
    uint64_t accesses;
    uint64_t sample_left, warm_left; /* in accesses */
    struct site_cost *last_sampled;  /* of the access before, unless that was not in the sample */
    struct core_model model;
    struct timed_site sites[1 << SITE_BITS];
};

struct base_time {
    const struct sim_config *config;
    double delays_per_cycle;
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
ALWAYS_INLINE struct timed_site *site_of(struct timed_core *core, const struct batch *batch,
                                         size_t index, bool has_lasting_sites) {
    return &core->sites[has_lasting_sites
                            ? batch->infos[index] >> ACCESS_SITE_SHIFT & ((1 << SITE_BITS) - 1)
                            : spread_bits(batch_location(batch, index)) >> (64 - SITE_BITS)];
}

/* Samples start at certain executions of each instruction, not at certain times. So the same work
 * gets the same samples, whatever ran before it, and two runs differ by far less than the error of
 * sampling.
 *
 * An instruction's executions are divided into gaps, with one start at a random place in each. The
 * gaps grow with the square root of its executions, so new code is sampled soon. Known code may
 * change its behaviour, so they also stay short beside the time for which the core has run. */
static uint64_t next_start(const struct timed_core *core, const struct timed_site *site,
                           uint64_t location) {
    unsigned by_site = (log2_u64(site->executions | 1) + 2 * FIRST_GAP_BITS) / 2,
             by_age = log2_u64(max_u64(core->accesses / SAMPLES_PER_AGE, SAMPLE_ACCESSES));
    uint64_t gap = UINT64_C(1) << min_u64(min_u64(by_site, by_age), LONGEST_GAP_BITS);
    for (uint64_t first = site->executions / gap * gap;; first += gap) {
        uint64_t start =
            first + 1 +
            random_below(&(struct random){spread_bits(location_offset(location)) + first}, gap);
        if (start > site->executions)
            return start;
    }
}

/* Call it when an instruction has reached its `next_start`. A sample that is under way only gets
 * longer. */
static void reach_start(struct timed_core *core, struct timed_site *site, uint64_t location) {
    if (site->next_start && !core->sample_left) {
        core->warm_left = WARM_ACCESSES;
        core->last_sampled = NULL;
    }
    if (site->next_start)
        core->sample_left = max_u64(core->sample_left, SAMPLE_ACCESSES);
    site->next_start = next_start(core, site, location);
}

/* Charges accesses their means, up to `end` or just past one that reaches its `next_start`. Returns
 * the index at which it stopped. */
ALWAYS_INLINE size_t charge_means(struct base_time *restrict self, struct timed_core *restrict core,
                                  size_t end, bool has_lasting_sites, bool *has_reached_start) {
    const struct batch batch = *self->batch;
    uint64_t delay = self->delay;
    size_t i = self->passed;
    bool has_reached = false;
    for (; i < end && !has_reached; i++) {
        struct timed_site *site = site_of(core, &batch, i, has_lasting_sites);
        const struct site_cost *cost = &site->costs[self->missed[i]];
        delay += cost->delay;
        self->delays[i] = (uint32_t)(delay >> DROPPED_DELAY_BITS);
        self->mispredict_rates[i] = (uint8_t)(cost->mispredict_rate >> 8);
        has_reached = ++site->executions >= site->next_start;
    }
    self->delay = delay;
    *has_reached_start = has_reached;
    return i;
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

/* As charge_means, within a sample. */
static size_t sample(struct base_time *self, struct timed_core *core, size_t end,
                     bool *has_reached_start) {
    const struct batch *batch = self->batch;
    const struct access_spacing spacing = access_spacing_of(self->config, batch);
    size_t i = self->passed;
    for (*has_reached_start = false; i < end && core->sample_left && !*has_reached_start;
         i++, core->sample_left--) {
        struct timed_site *site = site_of(core, batch, i, batch->site_table != 0);
        struct site_cost *cost = &site->costs[self->missed[i]];
        struct access_delay found =
            core_model_follow(&core->model, batch, i, spacing, self->missed[i]);
        double units = found.cycles * self->delays_per_cycle;
        uint32_t delay = units < MOST_DELAY ? (uint32_t)units : MOST_DELAY;
        self->delay += core->warm_left && cost->samples ? cost->delay : delay;
        self->delays[i] = (uint32_t)(self->delay >> DROPPED_DELAY_BITS);
        self->mispredict_rates[i] = (uint8_t)(cost->mispredict_rate >> 8);
        if (core->warm_left)
            core->warm_left--;
        else
            learn(core, cost, delay, found.follows_mispredict);
        *has_reached_start = ++site->executions >= site->next_start;
    }
    return i;
}

void base_time_pass_to(struct base_time *self, size_t end) {
    const struct batch *batch = self->batch;
    struct timed_core *core = self->cores[batch->core];
    while (self->passed < end) {
        bool has_reached_start;
        size_t to = core->sample_left   ? sample(self, core, end, &has_reached_start)
                    : batch->site_table ? charge_means(self, core, end, true, &has_reached_start)
                                        : charge_means(self, core, end, false, &has_reached_start);
        core->accesses += to - self->passed;
        self->passed = to;
        if (has_reached_start)
            reach_start(core, site_of(core, batch, to - 1, batch->site_table != 0),
                        batch_location(batch, to - 1));
    }
}
