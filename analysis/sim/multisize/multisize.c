#include "analysis/sim/multisize/multisize.h"

#include "analysis/sim/multisize/elapsed_time.h"
#include "analysis/sim/multisize/engine.h"
#include "common/numbers.h"

#include <string.h>

enum { FIRST_PERIOD_SHIFT = 13, COMBINING_BUFFERS = 8 };

_Static_assert(MOST_PERIODS <= UINT8_MAX, "a period fits in a byte");

struct multisize {
    struct multisize_setup setup;
    struct multisize_engine *engine;
    size_t core_count;
    uint64_t instructions, accesses;
    uint64_t period_accesses[MOST_PERIODS];
    unsigned period_shift; /* log2 of the accesses in a period */

    double base_cycles[MAX_CORES]; /* with out-of-order timing */
    uint64_t serial;
    uint64_t combining[COMBINING_BUFFERS], lines_combined; /* lines of streaming stores, plus 1 */

    struct segment_finder segments;
    struct elapsed_time elapsed[]; /* by size */
};

/* Replaying after a loss (replicas.c) knows of one first level only, so with an inclusive level
 * nothing may be dropped. */
static struct repeat_filter filter_for_two_caches(const struct sim_config *config) {
    bool may_drop = policy_ignores_repeats(config->icache.policy);
    for (size_t i = 1; i < config->level_count; i++)
        may_drop &= config->levels[i].inclusion != INCLUSIVE;
    uint64_t any_sets = level_geometry(&config->levels[0], config->line_bytes).sets |
                        level_geometry(&config->icache, config->line_bytes).sets;
    return may_drop ? repeat_filter_for(config, any_sets, config->levels[0].policy)
                    : repeat_filter_off(config);
}

/* A repeat filter that suits the first level. If there is only one level, that level is the one
 * being resized, and the filter must suit each of its sizes. */
static struct repeat_filter safe_filter(const struct sim_config *config, const struct sizes *sizes,
                                        bool classes_misses) {
    const struct level *first = &config->levels[0];
    if (config->icache.bytes)
        return filter_for_two_caches(config);
    if (config->level_count > 1)
        return repeat_filter_for(config, level_geometry(first, config->line_bytes).sets,
                                 first->policy);
    /* The prefetcher, out-of-order timing and the classes of misses all depend on every request to
     * the last level. So for them nothing may be dropped. */
    if (config->prefetch || config->timing == OUT_OF_ORDER || classes_misses)
        return repeat_filter_off(config);
    /* A power of two divides every size's number of sets if it divides the OR of those numbers. */
    uint64_t any_sets = 0;
    for (size_t i = 0; i < sizes->count; i++)
        any_sets |= resized_geometry(config, sizes->bytes[i]).sets;
    return repeat_filter_for(config, any_sets, first->policy);
}

/* Whether the levels cannot be simulated one by one: some level is inclusive or exclusive, or two
 * caches feed the second. */
static bool levels_are_coupled(const struct sim_config *config) {
    for (size_t i = 1; i < config->level_count; i++) {
        if (config->levels[i].inclusion != NON_INCLUSIVE)
            return true;
    }
    return config->icache.bytes != 0;
}

static bool only_last_is_exclusive(const struct sim_config *config) {
    struct sim_config above = *config;
    above.level_count--;
    if (last_level(config)->inclusion != EXCLUSIVE || levels_are_coupled(&above))
        return false;
    /* A line's slot is found by searching its set, and has a number of 32 bits. */
    struct geometry outermost = level_geometry(last_level(&above), config->line_bytes);
    return outermost.ways <= MAX_SEARCHED_WAYS &&
           outermost.sets * outermost.ways <= UINT32_MAX / 4 / MAX_CORES;
}

static size_t label_nothing(void *context, const struct batch *batch, const uint64_t *indexes,
                            size_t count, uint32_t *labels) {
    (void)context, (void)batch, (void)indexes;
    memset(labels, NO_LABEL, count * sizeof *labels);
    return NO_LABEL + 1;
}

static size_t ledger_count_of(const struct multisize_setup *setup) {
    return setup->group_ledgers ? group_count_of(setup) + setup->sizes.count : 0;
}

static bool start(struct multisize *multisize, bool uses_general_engine, struct error *error) {
    struct multisize_setup *setup = &multisize->setup;
    const struct sim_config *config = &setup->config;
    size_t groups = group_count_of(setup);
    bool shares_private_levels = !levels_are_coupled(config) || only_last_is_exclusive(config);

    if (!setup->labeller.label)
        setup->labeller.label = label_nothing;
    setup->pool = pool_new(min_u64(allowed_cpu_count() - 1, setup->sizes.count), error);
    setup->group_ledgers =
        setup->pool ? allocate(groups + setup->sizes.count, sizeof(struct ledger), error) : NULL;
    if (!setup->group_ledgers ||
        (config->timing == OUT_OF_ORDER && !(setup->base_time = base_time_new(config, error))))
        return false;
    setup->size_ledgers = setup->group_ledgers + groups;
    for (size_t i = 0; i < ledger_count_of(setup); i++) {
        setup->group_ledgers[i].config = config;
        setup->group_ledgers[i].lane_count = i < groups ? setup->lanes : 1;
        setup->group_ledgers[i].has_classes = setup->classes_misses;
        setup->group_ledgers[i].first_size_index = i < groups ? i * setup->lanes : 0;
    }
    multisize->engine = uses_general_engine     ? replicas_new(setup, error)
                        : shares_private_levels ? pipeline_new(setup, error)
                        : lockstep_suits(setup) ? lockstep_new(setup, error)
                                                : replicas_new(setup, error);
    return multisize->engine != NULL;
}

struct multisize_options multisize_defaults(void) {
    const char *engine = getenv("PIRATE_ENGINE");
    return (struct multisize_options){
        .isa = isa_best(), .uses_general_engine = engine && strcmp(engine, "general") == 0};
}

struct multisize *multisize_new(const struct sim_config *config, const struct sizes *sizes,
                                struct multisize_options options, struct error *error) {
    const enum isa isa = options.isa;
    struct multisize *multisize =
        allocate(1, sizeof *multisize + sizes->count * sizeof(struct elapsed_time), error);
    if (!multisize)
        return NULL;
    multisize->core_count = 1;
    multisize->period_shift = FIRST_PERIOD_SHIFT;
    multisize->setup =
        (struct multisize_setup){.config = *config,
                                 .sizes = *sizes,
                                 .kernels = kernels_for(isa),
                                 .run_level = KERNEL_FOR_ISA(run_level, isa),
                                 .run_narrow_level = KERNEL_FOR_ISA(run_narrow_level, isa),
                                 .run_lockstep = KERNEL_FOR_ISA(run_lockstep, isa),
                                 .run_victim_level = KERNEL_FOR_ISA(run_victim_level, isa),
                                 .run_private_levels = KERNEL_FOR_ISA(run_private_levels, isa),
                                 .ledger_enter = KERNEL_FOR_ISA(ledger_enter, isa),
                                 .lanes = isa_lanes(isa),
                                 .line_shift = log2_u64(config->line_bytes),
                                 .filter = safe_filter(config, sizes, options.classes_misses),
                                 .labeller = options.labeller,
                                 .classes_misses = options.classes_misses};
    if (start(multisize, options.uses_general_engine, error))
        return multisize;
    multisize_delete(multisize);
    return NULL;
}

void multisize_delete(struct multisize *multisize) {
    if (!multisize)
        return;
    pool_delete(multisize->setup.pool);
    if (multisize->engine)
        multisize->engine->destroy(multisize->engine);
    for (size_t i = 0; i < ledger_count_of(&multisize->setup); i++)
        ledger_free(&multisize->setup.group_ledgers[i]);
    free(multisize->setup.group_ledgers);
    base_time_delete(multisize->setup.base_time);
    free(multisize);
}

static void catch_up(struct multisize *multisize) {
    multisize->engine->count(multisize->engine, 0, &(struct sim_counts){0});
}

/* A size's figures are the sum of a lane in its group's ledger and of its own ledger, since one
 * engine may have taken over from another. */
struct ledger_pair {
    const struct ledger *group, *own;
    size_t lane;
};

#define PAIR_SUM(pair, member) ((pair).group->member[(pair).lane] + (pair).own->member[0])

static struct ledger_pair ledgers_of(const struct multisize *multisize, size_t size_index) {
    const struct multisize_setup *setup = &multisize->setup;
    return (struct ledger_pair){&setup->group_ledgers[size_index / setup->lanes],
                                &setup->size_ledgers[size_index], size_index % setup->lanes};
}

static struct cycle_totals cycles_so_far(struct multisize *multisize, size_t size_index) {
    struct sim_counts counts = multisize_counts(multisize, size_index);
    struct ledger_pair ledgers = ledgers_of(multisize, size_index);
    struct cycle_totals totals = {0};
    if (!multisize->setup.base_time)
        totals.all = sim_cycles(&multisize->setup.config, &counts);
    for (size_t core = 0; multisize->setup.base_time && core < multisize->core_count; core++) {
        totals.by_core[core] = multisize->base_cycles[core] + PAIR_SUM(ledgers, stall[core]);
        totals.all += totals.by_core[core];
    }
    return totals;
}

static void end_segment(struct multisize *multisize) {
    for (size_t i = 0; i < multisize->setup.sizes.count; i++) {
        struct cycle_totals now = cycles_so_far(multisize, i);
        elapsed_time_add_segment(&multisize->elapsed[i], &multisize->segments, &now);
    }
    segment_restart(&multisize->segments);
}

/* `accesses` leaves out the batch's prefetches and flushes. */
static void count_batch(struct multisize *multisize, const struct engine_batch *given,
                        size_t accesses) {
    multisize->instructions += given->batch.instructions;
    multisize->accesses += accesses;
    multisize->period_accesses[given->period] += accesses;
    if (multisize->setup.base_time)
        multisize->base_cycles[given->batch.core] += base_cycles_of(&given->times, &given->batch);
    if (segment_add(&multisize->segments, &given->batch))
        end_segment(multisize);
}

/* The period of the next batch. When the periods run out, they are made twice as long. */
static uint8_t next_period(struct multisize *multisize) {
    if (multisize->accesses >> multisize->period_shift >= MOST_PERIODS) {
        catch_up(multisize);
        halve_periods(multisize->period_accesses, 1);
        for (size_t i = 0; i < ledger_count_of(&multisize->setup); i++)
            halve_periods(multisize->setup.group_ledgers[i].by_period[0], MOST_LANES);
        multisize->period_shift++;
    }
    return (uint8_t)(multisize->accesses >> multisize->period_shift);
}

/* A core gathers the streaming stores to a line in a buffer, and writes the line to memory once. */
static bool is_being_combined(struct multisize *multisize, const struct batch *batch,
                              size_t index) {
    uint64_t line = first_line_of(&multisize->setup, batch, index) + 1;
    for (size_t i = 0; i < COMBINING_BUFFERS; i++) {
        if (multisize->combining[i] == line)
            return true;
    }
    multisize->combining[multisize->lines_combined++ % COMBINING_BUFFERS] = line;
    return false;
}

/* Gives the engine the batch in parts, between the hints that remove a line. Returns how many of
 * the batch's items are accesses. */
static size_t take_parts(struct multisize *multisize, const struct batch *batch) {
    struct multisize_engine *engine = multisize->engine;
    size_t accesses = batch->count, from = 0;
    for (size_t i = 0; batch->has_hints && i < batch->count; i++) {
        uint32_t shape = batch->infos[i] & ACCESS_SHAPE_MASK;
        accesses -= shape == HINT_PREFETCH || shape == HINT_FLUSH;
        if (shape != HINT_FLUSH && shape != HINT_STREAMING_STORE)
            continue;
        if (from < i)
            engine->take_accesses(engine, from, i);
        if (shape == HINT_FLUSH || !is_being_combined(multisize, batch, i))
            engine->take_removal(engine, i);
        from = i + 1;
    }
    if (from < batch->count)
        engine->take_accesses(engine, from, batch->count);
    return accesses;
}

static bool take(void *context, const struct batch *batch, struct error *error) {
    struct multisize *multisize = context;
    if (batch->core >= multisize->core_count) {
        struct multisize_engine *engine =
            multisize->engine->add_cores(multisize->engine, batch->core + 1, error);
        if (!engine)
            return false;
        multisize->engine = engine;
        multisize->core_count = batch->core + 1;
    }
    struct base_time *base_time = multisize->setup.base_time;
    struct engine_batch given = {
        .batch = *batch, .period = next_period(multisize), .serial = multisize->serial};
    multisize->serial += batch->count;
    if (base_time && !base_time_begin(base_time, batch, &given.times, error))
        return false;
    multisize->engine->begin_batch(multisize->engine, &given);
    size_t accesses = take_parts(multisize, batch);
    if (base_time)
        base_time_pass_to(base_time, batch->count);
    multisize->engine->end_batch(multisize->engine);
    if (!batch->warming)
        count_batch(multisize, &given, accesses);
    return true;
}

struct consumer multisize_consumer(struct multisize *multisize) {
    return (struct consumer){take, multisize};
}

bool multisize_finish(struct multisize *multisize, struct error *error) {
    catch_up(multisize);
    for (size_t i = 0; i < ledger_count_of(&multisize->setup); i++) {
        if (multisize->setup.group_ledgers[i].lacks_memory)
            return fail(error, "out of memory while counting misses; ask for fewer sizes");
    }
    return true;
}

struct sim_counts multisize_counts(struct multisize *multisize, size_t size_index) {
    struct ledger_pair ledgers = ledgers_of(multisize, size_index);
    struct sim_counts counts = {0};
    multisize->engine->count(multisize->engine, size_index, &counts);
    counts.instructions = multisize->instructions;
    counts.accesses = multisize->accesses;
    counts.write_misses = PAIR_SUM(ledgers, by_kind[FAR_WRITE]);
    counts.missed[multisize->setup.config.level_count - 1] =
        counts.write_misses + PAIR_SUM(ledgers, by_kind[FAR_READ]);
    return counts;
}

double multisize_cycles(struct multisize *multisize, size_t size_index) {
    return cycles_so_far(multisize, size_index).all;
}

double multisize_elapsed_cycles(struct multisize *multisize, size_t size_index) {
    struct elapsed_time time = multisize->elapsed[size_index];
    struct cycle_totals now = cycles_so_far(multisize, size_index);
    elapsed_time_add_segment(&time, &multisize->segments, &now);
    return time.cycles;
}

uint64_t multisize_label_misses(const struct multisize *multisize, size_t size_index,
                                uint32_t label, enum miss_class kind) {
    struct ledger_pair ledgers = ledgers_of(multisize, size_index);
    return ledger_label_misses(ledgers.group, ledgers.lane, label, kind) +
           ledger_label_misses(ledgers.own, 0, label, kind);
}

struct periods multisize_periods(struct multisize *multisize, size_t size_index) {
    struct ledger_pair ledgers = ledgers_of(multisize, size_index);
    struct periods periods = {0};
    catch_up(multisize);
    for (size_t i = 0; i < MOST_PERIODS; i++) {
        periods.accesses[i] = multisize->period_accesses[i];
        periods.misses[i] = PAIR_SUM(ledgers, by_period[i]);
        periods.count = periods.accesses[i] ? i + 1 : periods.count;
    }
    return periods;
}
