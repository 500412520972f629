#include "analysis/sim/hierarchy.h"

#include "analysis/sim/coherence_ops.h"
#include "common/memory.h"

_Static_assert(1 + MAX_LEVELS + PREFETCH_DEPTH <= MOST_ITEMS_PER_LOOKUP, "see llc_list.h");

bool hierarchy_can_list(const struct sim_config *config) {
    if (last_level(config)->inclusion != EXCLUSIVE)
        return last_level(config)->inclusion == NON_INCLUSIVE || config->level_count == 1;
    /* A dirty flag stays with its line in one cache, and has a number of 32 bits. */
    const struct level *outermost = last_level(config) - 1;
    return outermost->inclusion != EXCLUSIVE &&
           !(config->icache.bytes && config->level_count == 2) &&
           outermost->bytes / config->line_bytes <= UINT32_MAX / 4 / MAX_CORES;
}

static bool init_core(const struct hierarchy *hierarchy, struct core *core,
                      const struct sim_config *config, struct error *error) {
    core->prefetches = config->prefetch;
    core->level_count = config->level_count - 1;
    for (size_t i = 0; i < core->level_count; i++) {
        core->inclusion[i] = config->levels[i].inclusion;
        if (!cache_init(&core->levels[i], level_geometry(&config->levels[i], config->line_bytes),
                        &config->levels[i], config->seed + i, error))
            return false;
    }
    if (!hierarchy->llc.tags && hierarchy->llc_inclusion == EXCLUSIVE &&
        !(core->flag_numbers = allocate(cache_tag_count(&core->levels[core->level_count - 1]),
                                        sizeof *core->flag_numbers, error)))
        return false;
    return !config->icache.bytes ||
           cache_init(&core->icache, level_geometry(&config->icache, config->line_bytes),
                      &config->icache, config->seed + MAX_LEVELS, error);
}

struct hierarchy *hierarchy_new(const struct sim_config *config, const struct geometry *llc,
                                size_t core_count, struct error *error) {
    assert(llc || hierarchy_can_list(config));
    struct hierarchy *hierarchy =
        allocate(1, sizeof *hierarchy + core_count * sizeof(struct core), error);
    if (!hierarchy)
        return NULL;
    hierarchy->llc_inclusion = last_level(config)->inclusion;
    hierarchy->core_count = core_count;
    hierarchy->running = hierarchy->thread_cores[0] = &hierarchy->cores[0];
    hierarchy->thread_core_count = 1;
    bool ok = !llc || cache_init(&hierarchy->llc, *llc, last_level(config),
                                 config->seed + config->level_count - 1, error);
    for (size_t i = 0; ok && i < core_count; i++)
        ok = init_core(hierarchy, &hierarchy->cores[i], config, error);
    if (ok)
        return hierarchy;
    hierarchy_delete(hierarchy);
    return NULL;
}

static void free_core(struct core *core) {
    for (size_t level = 0; level < core->level_count; level++)
        cache_free(&core->levels[level]);
    cache_free(&core->icache);
    free(core->flag_numbers);
}

void hierarchy_delete(struct hierarchy *hierarchy) {
    if (!hierarchy)
        return;
    for (size_t i = 0; i < hierarchy->core_count; i++)
        free_core(&hierarchy->cores[i]);
    for (size_t i = 1; i < hierarchy->thread_core_count; i++) {
        free_core(hierarchy->thread_cores[i]);
        free(hierarchy->thread_cores[i]);
    }
    coherence_delete(hierarchy->coherence);
    cache_free(&hierarchy->llc);
    free(hierarchy);
}

void core_drop_levels(struct core *core, size_t count) {
    assert(count <= core->level_count);
    for (size_t level = 0; level < core->level_count; level++) {
        if (level < count) {
            cache_free(&core->levels[level]);
        } else {
            core->levels[level - count] = core->levels[level];
            core->inclusion[level - count] = core->inclusion[level];
        }
    }
    core->level_count -= count;
}

static bool keep_coherent(struct hierarchy *hierarchy, const struct sim_config *config,
                          struct error *error) {
    if (!hierarchy->coherence && !(hierarchy->coherence = coherence_new(config, error)))
        return false;
    for (size_t i = hierarchy->coherence->core_count; i < hierarchy->thread_core_count; i++) {
        struct core *core = hierarchy->thread_cores[i];
        if (!coherence_add_core(hierarchy->coherence, core->levels, &core->icache, error))
            return false;
        core->coherence = hierarchy->coherence;
    }
    return true;
}

bool hierarchy_add_thread_cores(struct hierarchy *hierarchy, const struct sim_config *config,
                                size_t count, struct error *error) {
    assert(count <= MAX_CORES);
    while (hierarchy->thread_core_count < count) {
        struct core *core = allocate(1, sizeof *core, error);
        if (!core)
            return false;
        core->number = hierarchy->thread_core_count++;
        hierarchy->thread_cores[core->number] = core;
        if (!init_core(hierarchy, core, config, error) ||
            (core->level_count && !keep_coherent(hierarchy, config, error)))
            return false;
    }
    return true;
}

size_t hierarchy_flag_count(const struct hierarchy *hierarchy) {
    const struct core *core = &hierarchy->cores[0];
    return 1 + (core->flag_numbers ? 2 * hierarchy->thread_core_count *
                                         cache_tag_count(&core->levels[core->level_count - 1])
                                   : 0);
}

struct core *hierarchy_switch_core(struct hierarchy *hierarchy, const struct batch *batch) {
    assert(batch->core < hierarchy->thread_core_count);
    struct core *core = hierarchy->thread_cores[batch->core];
    if (hierarchy->coherence)
        hierarchy->coherence->thread = batch->thread;
    if (core == hierarchy->running)
        return core;
    core->counts = hierarchy->running->counts;
    hierarchy->running = core;
    if (hierarchy->coherence)
        coherence_tidy(hierarchy->coherence);
    return core;
}
