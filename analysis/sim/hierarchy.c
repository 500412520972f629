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
                        config->levels[i].policy, config->seed + i, error))
            return false;
    }
    return true;
}

bool is_like_nehalem(const struct sim_config *config, struct geometry shared) {
    const struct sim_config nehalem = sim_config_nehalem();
    bool alike = config->level_count == nehalem.level_count;
    for (size_t i = 0; alike && i < nehalem.level_count; i++) {
        const struct level *level = &config->levels[i], *model = &nehalem.levels[i];
        bool is_last = i + 1 == nehalem.level_count;
        struct geometry geometry = is_last ? shared : level_geometry(level, config->line_bytes);
        alike = level->policy == model->policy && level->inclusion == model->inclusion &&
                is_power_of_two(geometry.sets) &&
                (is_last ? geometry.ways + (geometry.wide_sets > 0) <= model->ways
                         : geometry.ways == model->ways);
    }
    return alike;
}

struct hierarchy *hierarchy_new(const struct sim_config *config, struct geometry shared,
                                size_t core_count, struct error *error) {
    struct hierarchy *hierarchy =
        allocate(1, sizeof *hierarchy + core_count * sizeof(struct core), error);
    if (!hierarchy)
        return NULL;
    hierarchy->level_count = config->level_count;
    hierarchy->core_count = core_count;
    hierarchy->is_like_nehalem = is_like_nehalem(config, shared);
    for (size_t i = 0; i < config->level_count; i++)
        hierarchy->inclusion[i] = config->levels[i].inclusion;
    bool ok = cache_init(&hierarchy->shared, shared, last_level(config)->policy,
                         config->seed + config->level_count - 1, error);
    for (size_t i = 0; ok && i < core_count; i++)
        ok = init_core(hierarchy, &hierarchy->cores[i], config, error);
    if (ok)
        return hierarchy;
    hierarchy_delete(hierarchy);
    return NULL;
}

void hierarchy_delete(struct hierarchy *hierarchy) {
    if (!hierarchy)
        return;
    for (size_t i = 0; i < hierarchy->core_count; i++) {
        for (size_t level = 0; level + 1 < hierarchy->level_count; level++)
            cache_free(&hierarchy->cores[i].own[level]);
    }
    cache_free(&hierarchy->shared);
    free(hierarchy);
}

void hierarchy_flush(struct hierarchy *hierarchy, uint64_t line) {
    for (size_t i = 0; i < hierarchy->core_count; i++) {
        struct core *core = &hierarchy->cores[i];
        for (size_t level = core->first_level; level < hierarchy->level_count; level++) {
            struct place place = cache_find(core->levels[level], line);
            if (place.found)
                cache_remove(core->levels[level], place);
        }
    }
}
