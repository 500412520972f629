#include "analysis/sim/hierarchy.h"

#include "analysis/sim/cache_ops.h"
#include "common/memory.h"
#include "common/numbers.h"

static bool init_core(struct hierarchy *hierarchy, struct core *core,
                      const struct sim_config *config, struct error *error) {
    size_t last = config->level_count - 1;
    core->prefetches = config->prefetch;
    core->levels[last] = &hierarchy->shared;
    for (size_t i = 0; i < last; i++) {
        core->levels[i] = &core->own[i];
        if (!cache_init(&core->own[i], level_geometry(&config->levels[i], config->line_bytes),
                        &config->levels[i], config->seed + i, error))
            return false;
    }
    return !config->icache.bytes ||
           cache_init(&core->icache, level_geometry(&config->icache, config->line_bytes),
                      &config->icache, config->seed + MAX_LEVELS, error);
}

static bool is_private_with(const struct sim_config *config, size_t index, uint64_t ways,
                            enum policy policy) {
    const struct level *level = &config->levels[index];
    struct geometry geometry = level_geometry(level, config->line_bytes);
    return level->policy == policy && level->inclusion == NON_INCLUSIVE &&
           is_power_of_two(geometry.sets) && geometry.ways == ways;
}

static bool is_plain_qlru(const struct level *level, uint8_t replacement) {
    return level->policy == POLICY_QLRU && level->qlru.replacement == replacement &&
           !level->qlru.has_rare_fill_age && !level->qlru.updates_on_miss_only;
}

enum hierarchy_shape hierarchy_shape_of(const struct sim_config *config, struct geometry shared) {
    const struct level *llc = last_level(config);
    if (config->level_count != 3 || config->icache.bytes || llc->inclusion != INCLUSIVE ||
        !is_private_with(config, 0, 8, POLICY_PLRU))
        return ANY_SHAPE;
    if (is_private_with(config, 1, 8, POLICY_PLRU) && llc->policy == POLICY_NEHALEM &&
        is_power_of_two(shared.sets) && shared.ways + (shared.wide_sets > 0) <= 16)
        return LIKE_NEHALEM;
    if (is_private_with(config, 1, 4, POLICY_QLRU) && is_plain_qlru(&config->levels[1], 2) &&
        is_plain_qlru(llc, 0) && shared.ways == 16 && !shared.wide_sets)
        return LIKE_SKYLAKE;
    return ANY_SHAPE;
}

struct hierarchy *hierarchy_new(const struct sim_config *config, struct geometry shared,
                                size_t core_count, struct error *error) {
    struct hierarchy *hierarchy =
        allocate(1, sizeof *hierarchy + core_count * sizeof(struct core), error);
    if (!hierarchy)
        return NULL;
    hierarchy->level_count = config->level_count;
    hierarchy->core_count = core_count;
    hierarchy->running = hierarchy->thread_cores[0] = &hierarchy->cores[0];
    hierarchy->thread_core_count = 1;
    hierarchy->shape = hierarchy_shape_of(config, shared);
    for (size_t i = 0; i < config->level_count; i++)
        hierarchy->inclusion[i] = config->levels[i].inclusion;
    bool ok = cache_init(&hierarchy->shared, shared, last_level(config),
                         config->seed + config->level_count - 1, error);
    for (size_t i = 0; ok && i < core_count; i++)
        ok = init_core(hierarchy, &hierarchy->cores[i], config, error);
    if (ok)
        return hierarchy;
    hierarchy_delete(hierarchy);
    return NULL;
}

static void free_core(const struct hierarchy *hierarchy, struct core *core) {
    for (size_t level = 0; level + 1 < hierarchy->level_count; level++)
        cache_free(&core->own[level]);
    cache_free(&core->icache);
}

void hierarchy_delete(struct hierarchy *hierarchy) {
    if (!hierarchy)
        return;
    for (size_t i = 0; i < hierarchy->core_count; i++)
        free_core(hierarchy, &hierarchy->cores[i]);
    for (size_t i = 1; i < hierarchy->thread_core_count; i++) {
        free_core(hierarchy, hierarchy->thread_cores[i]);
        free(hierarchy->thread_cores[i]);
    }
    coherence_delete(hierarchy->coherence);
    cache_free(&hierarchy->shared);
    free(hierarchy);
}

static bool keep_coherent(struct hierarchy *hierarchy, const struct sim_config *config,
                          struct error *error) {
    if (!hierarchy->coherence && !(hierarchy->coherence = coherence_new(config, error)))
        return false;
    for (size_t i = hierarchy->coherence->core_count; i < hierarchy->thread_core_count; i++) {
        if (!coherence_add_core(hierarchy->coherence, hierarchy->thread_cores[i]->own, error))
            return false;
        hierarchy->thread_cores[i]->coherence = hierarchy->coherence;
    }
    return true;
}

bool hierarchy_add_thread_cores(struct hierarchy *hierarchy, const struct sim_config *config,
                                size_t count, struct error *error) {
    while (hierarchy->thread_core_count < count) {
        struct core *core = allocate(1, sizeof *core, error);
        if (!core)
            return false;
        core->number = hierarchy->thread_core_count++;
        core->notes_losses = hierarchy->cores[0].notes_losses;
        hierarchy->thread_cores[core->number] = core;
        if (!init_core(hierarchy, core, config, error) ||
            (config->level_count > 1 && !keep_coherent(hierarchy, config, error)))
            return false;
    }
    return true;
}

struct core *hierarchy_switch_core(struct hierarchy *hierarchy, const struct batch *batch) {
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

static bool flush_core(const struct hierarchy *hierarchy, struct core *core, uint64_t line) {
    bool dirty = core->icache.tags && cache_discard(&core->icache, line);
    for (size_t level = core->first_level; level + 1 < hierarchy->level_count; level++)
        dirty |= cache_discard(&core->own[level], line);
    return dirty;
}

bool hierarchy_flush(struct hierarchy *hierarchy, uint64_t line) {
    bool dirty = cache_discard(&hierarchy->shared, line);
    for (size_t i = 0; i < hierarchy->core_count; i++)
        dirty |= flush_core(hierarchy, &hierarchy->cores[i], line);
    for (size_t i = 1; i < hierarchy->thread_core_count; i++)
        dirty |= flush_core(hierarchy, hierarchy->thread_cores[i], line);
    return dirty;
}
