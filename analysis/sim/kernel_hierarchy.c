/* A whole hierarchy, one request at a time. */
#include "analysis/sim/cache_ops.h"
#include "analysis/sim/kernels.h"

/* Removes a line from a core's levels above `level`, and returns whether a copy was dirty. */
ALWAYS_INLINE uint64_t remove_above(struct core *core, size_t level, uint64_t line) {
    uint64_t dirty = 0;
    for (size_t above = core->first_level; above < level; above++) {
        struct place place = cache_find(core->levels[above], line);
        if (!place.found)
            continue;
        dirty |= cache_remove(core->levels[above], place) & TAG_DIRTY;
        if (above == 0 && core->notes_losses && core->loss_count++ < MAX_NOTED_LOSSES)
            core->lost_lines[core->loss_count - 1] = line;
    }
    return dirty;
}

ALWAYS_INLINE uint64_t enforce_inclusion(struct hierarchy *hierarchy, struct core *core,
                                         size_t level, uint64_t line) {
    if (level + 1 < hierarchy->level_count)
        return remove_above(core, level, line);
    uint64_t dirty = 0;
    for (size_t i = 0; i < hierarchy->core_count; i++)
        dirty |= remove_above(&hierarchy->cores[i], level, line);
    return dirty;
}

ALWAYS_INLINE void write_back(const struct hierarchy *hierarchy, struct core *core, size_t level,
                              uint64_t line) {
    for (; level < hierarchy->level_count; level++) {
        struct place place = cache_find(core->levels[level], line);
        if (place.found) {
            place.tags[place.way] |= TAG_DIRTY;
            return;
        }
    }
    core->counts.writebacks++;
}

/* Sends a level's victim down. Each exclusive level that takes it may have a victim in turn. */
static void evict(struct hierarchy *hierarchy, struct core *core, size_t level, uint64_t victim) {
    while (victim) {
        uint64_t line = victim >> TAG_LINE_SHIFT, dirty = victim & TAG_DIRTY;
        if (hierarchy->inclusion[level] == INCLUSIVE)
            dirty |= enforce_inclusion(hierarchy, core, level, line);
        if (++level < hierarchy->level_count && hierarchy->inclusion[level] == EXCLUSIVE) {
            struct place place = cache_find(core->levels[level], line);
            if (!place.found) {
                victim = cache_fill(core->levels[level], place, line, dirty);
                continue;
            }
        }
        if (dirty)
            write_back(hierarchy, core, level, line);
        return;
    }
}

static bool is_held_above(const struct core *core, size_t level, uint64_t line) {
    for (size_t above = core->first_level; above < level; above++) {
        if (cache_find(core->levels[above], line).found)
            return true;
    }
    return false;
}

static void prefetch(struct hierarchy *hierarchy, struct core *core, uint64_t requested) {
    size_t last = hierarchy->level_count - 1;
    uint64_t lines[PREFETCH_DEPTH];
    size_t count = prefetcher_observe(&core->prefetcher, requested, lines);
    for (size_t i = 0; i < count; i++) {
        struct place place = cache_find(&hierarchy->shared, lines[i]);
        if (place.found ||
            (hierarchy->inclusion[last] == EXCLUSIVE && is_held_above(core, last, lines[i])))
            continue;
        core->counts.fetches++;
        evict(hierarchy, core, last, cache_fill(&hierarchy->shared, place, lines[i], 0));
    }
}

/* Serves a request from `level` on, where the levels above have missed at `places`. */
static void descend(struct hierarchy *hierarchy, struct core *core, uint64_t event, size_t level,
                    struct place *places) {
    uint64_t line = event_line(event), dirty = 0;
    for (; level < hierarchy->level_count; level++) {
        if (level + 1 == hierarchy->level_count && core->prefetches)
            prefetch(hierarchy, core, line);
        places[level] = cache_find(core->levels[level], line);
        if (places[level].found)
            break;
    }
    for (; core->access_depth < level; core->access_depth++)
        core->counts.missed[core->access_depth]++;
    if (level == hierarchy->level_count)
        core->counts.fetches++;
    else if (hierarchy->inclusion[level] == EXCLUSIVE)
        dirty = cache_remove(core->levels[level], places[level]) & TAG_DIRTY;
    else
        cache_hit(core->levels[level], places[level],
                  level == core->first_level ? event & EVENT_DIRTY : 0);
    while (level-- > core->first_level) {
        if (hierarchy->inclusion[level] == EXCLUSIVE)
            continue;
        if (level == core->first_level)
            dirty |= event & EVENT_DIRTY;
        uint64_t victim = cache_fill(core->levels[level], places[level], line, dirty);
        dirty = 0;
        evict(hierarchy, core, level, victim);
    }
}

size_t FOR_ISA(run_hierarchy)(struct hierarchy *hierarchy, struct core *core,
                              const uint64_t *events, size_t count) {
    size_t first = core->first_level;
    struct cache *cache = core->levels[first];
    bool has_private_level = first + 1 < hierarchy->level_count;
    struct place places[MAX_LEVELS];
    for (size_t i = 0; i < count; i++) {
        uint64_t event = events[i];
        if (!(event & EVENT_CONTINUES)) {
            if (core->loss_count)
                return i;
            core->access_depth = 0;
        }
        if (has_private_level) {
            struct place place = cache_find(cache, event_line(event));
            if (place.found) {
                cache_hit(cache, place, event & EVENT_DIRTY);
                continue;
            }
            places[first] = place;
        }
        descend(hierarchy, core, event, first + has_private_level, places);
    }
    return count;
}
