/* Looking up, filling and removing lines, for any geometry and policy. */
#pragma once

#include "analysis/sim/cache.h"
#include "analysis/sim/policies/drrip.h"
#include "analysis/sim/policies/fifo.h"
#include "analysis/sim/policies/lru.h"
#include "analysis/sim/policies/nehalem.h"
#include "analysis/sim/policies/nehalem_worst.h"
#include "analysis/sim/policies/plru.h"
#include "analysis/sim/policies/qlru.h"
#include "analysis/sim/policies/random.h"
#include "analysis/sim/policies/srrip.h"

/* What a caller knows of a cache when it is compiled. The functions below are inlined, so the
 * compiler drops whatever these constants rule out. */
struct cache_form {
    enum policy policy; /* or POLICY_COUNT for any */
    uint64_t ways;      /* of every set, up to MAX_SEARCHED_WAYS; or 0 for any */
    bool has_power_of_two_sets;
};

#define ANY_CACHE                                                                                  \
    { POLICY_COUNT, 0, false }

static inline bool cache_has_form(const struct cache *cache, struct cache_form form) {
    return (form.policy == POLICY_COUNT || form.policy == cache->policy) &&
           (!form.ways || (form.ways == cache->geometry.ways && !cache->geometry.wide_sets)) &&
           (!form.has_power_of_two_sets || is_power_of_two(cache->geometry.sets));
}

/* Where a line is, or the set that it would go in. */
struct cache_search {
    uint64_t line, set, way; /* `way` means nothing unless `found` */
    bool found;
    struct cache_form form;
};

ALWAYS_INLINE uint64_t tag_of(uint64_t line) {
    return line << TAG_LINE_SHIFT | TAG_VALID;
}

ALWAYS_INLINE uint64_t stride_of(const struct cache *cache, struct cache_form form) {
    return form.ways ? form.ways : cache->stride;
}

/* The index of a line that was found, among the cache's tags. */
ALWAYS_INLINE size_t tag_index(const struct cache *cache, struct cache_search search) {
    return search.set * stride_of(cache, search.form) + search.way;
}

/* Returns a mask with bit w set if way w has the tag. `ways` is at most 64. This may read up to 7
 * tags past the last way. */
ALWAYS_INLINE uint64_t tags_match(const uint64_t *tags, uint64_t ways, uint64_t tag) {
    uint64_t matches = 0;
    if (LANES <= 4 && ways == 4)
        return lanes_match(tags, 4, tag);
    if (LANES > 1 && ways > 8 && ways <= 16)
        return (lanes_match(tags, 8, tag) | lanes_match(tags + 8, 8, tag) << 8) & low_bits(ways);
    for (uint64_t way = 0, step = LANES > 1 ? 8 : 1; way < ways; way += step)
        matches |= lanes_match(tags + way, step, tag) << way;
    return matches & low_bits(ways);
}

/* A search that has not found the line. */
ALWAYS_INLINE struct cache_search cache_begin_search(const struct cache *cache,
                                                     struct cache_form form, uint64_t line) {
    return (struct cache_search){.line = line,
                                 .set = form.has_power_of_two_sets
                                            ? line & (cache->geometry.sets - 1)
                                            : cache_set_of(cache, line),
                                 .form = form};
}

ALWAYS_INLINE struct cache_search cache_find_in(const struct cache *cache, struct cache_form form,
                                                uint64_t line) {
    const uint64_t stride = stride_of(cache, form);
    struct cache_search search = cache_begin_search(cache, form, line);
    if (stride > MAX_SEARCHED_WAYS) {
        const uint64_t *way = map_find(&cache->way_of_line, line);
        search.found = way != NULL;
        search.way = way ? *way : 0;
    } else {
        uint64_t matches = tags_match(cache->tags + search.set * stride, stride, tag_of(line));
        search.found = matches != 0;
        search.way = matches ? (uint64_t)__builtin_ctzll(matches) : 0;
    }
    return search;
}

ALWAYS_INLINE struct cache_search cache_find(const struct cache *cache, uint64_t line) {
    return cache_find_in(cache, (struct cache_form)ANY_CACHE, line);
}

/* The searched set as its policy sees it. `words` is that policy's for the stride. */
ALWAYS_INLINE struct cache_set cache_set_at(struct cache *cache, struct cache_search search,
                                            uint64_t words) {
    const uint64_t stride = stride_of(cache, search.form);
    return (struct cache_set){.number = search.set,
                              .ways = search.form.ways ? stride : cache_ways_of(cache, search.set),
                              .stride = stride,
                              .tags = cache->tags + search.set * stride,
                              .state = cache->states + search.set * words,
                              .shared = &cache->shared};
}

/* These serve a function with the arguments `cache` and `search`. */
#define SEARCHED_POLICY (search.form.policy == POLICY_COUNT ? cache->policy : search.form.policy)
#define SEARCHED_SET(prefix)                                                                       \
    cache_set_at(cache, search, prefix##_words(stride_of(cache, search.form)))
#define POLICY_CASE(identifier, step)                                                              \
    case POLICY_##identifier:                                                                      \
        (step);                                                                                    \
        break;
#define FOR_SEARCHED_POLICY(CASE)                                                                  \
    switch (SEARCHED_POLICY) {                                                                     \
        EACH_POLICY(CASE)                                                                          \
    default:                                                                                       \
        __builtin_unreachable();                                                                   \
    }

/* For a line that was found. `dirty`, here and below, is TAG_DIRTY to mark it as written, or 0. */
ALWAYS_INLINE void cache_mark(struct cache *cache, struct cache_search search, uint64_t dirty) {
    cache->is_dirty[tag_index(cache, search)] |= (uint16_t)dirty;
}

/* Notes a hit on a line that was found. */
ALWAYS_INLINE void cache_hit(struct cache *cache, struct cache_search search, uint64_t dirty) {
    if (!__builtin_constant_p(dirty) || dirty)
        cache_mark(cache, search, dirty);
#define HIT(identifier, prefix, name)                                                              \
    POLICY_CASE(identifier, prefix##_hit(SEARCHED_SET(prefix), search.way))
    FOR_SEARCHED_POLICY(HIT) /* NOLINT(bugprone-branch-clone): policies share steps */
#undef HIT
}

/* Removes a line that was found, and returns its tag. */
ALWAYS_INLINE uint64_t cache_remove(struct cache *cache, struct cache_search search) {
    const size_t index = tag_index(cache, search);
#define REMOVE(identifier, prefix, name)                                                           \
    POLICY_CASE(identifier, prefix##_remove(SEARCHED_SET(prefix), search.way))
    FOR_SEARCHED_POLICY(REMOVE) /* NOLINT(bugprone-branch-clone) */
#undef REMOVE
    if (stride_of(cache, search.form) > MAX_SEARCHED_WAYS) {
        map_remove(&cache->way_of_line, search.line);
        if (search.way < cache->first_empty[search.set])
            cache->first_empty[search.set] = (uint32_t)search.way;
    }
    uint64_t tag = cache->tags[index] | cache->is_dirty[index];
    cache->tags[index] = cache->is_dirty[index] = 0;
    return tag;
}

/* Removes the line if it is there. Returns its tag, or else 0. */
static inline uint64_t cache_discard(struct cache *cache, uint64_t line) {
    struct cache_search search = cache_find(cache, line);
    return search.found ? cache_remove(cache, search) : 0;
}

/* The lowest empty way, or `ways` if the set is full. */
ALWAYS_INLINE uint64_t lowest_empty_way(struct cache *cache, struct cache_set set) {
    if (set.stride <= MAX_SEARCHED_WAYS) {
        uint64_t empty = tags_match(set.tags, set.stride, 0) & low_bits(set.ways);
        return __builtin_expect(empty != 0, 0) ? (uint64_t)__builtin_ctzll(empty) : set.ways;
    }
    uint32_t *way = &cache->first_empty[set.number];
    while (*way < set.ways && set.tags[*way])
        ++*way;
    return *way;
}

ALWAYS_INLINE uint64_t fill_inline(struct cache *cache, struct cache_search *filled,
                                   uint64_t dirty) {
    struct cache_search search = *filled;
    const uint64_t empty = lowest_empty_way(cache, cache_set_at(cache, search, 0));
#define FILL(identifier, prefix, name)                                                             \
    POLICY_CASE(identifier, (search.way = prefix##_choose(SEARCHED_SET(prefix), empty),            \
                             prefix##_fill(SEARCHED_SET(prefix), search.way)))
    FOR_SEARCHED_POLICY(FILL) /* NOLINT(bugprone-branch-clone) */
#undef FILL
    const size_t index = tag_index(cache, search);
    uint64_t victim = cache->tags[index] | cache->is_dirty[index];
    if (stride_of(cache, search.form) > MAX_SEARCHED_WAYS) {
        if (victim)
            map_remove(&cache->way_of_line, victim >> TAG_LINE_SHIFT);
        *map_slot(&cache->way_of_line, search.line) = search.way;
    }
    cache->tags[index] = tag_of(search.line);
    cache->is_dirty[index] = (uint16_t)dirty;
    filled->way = search.way;
    return victim;
}

/* The code for all policies is long, so it is not inlined. */
static __attribute__((noinline, unused)) uint64_t
fill_any(struct cache *cache, uint64_t line, uint64_t set, uint64_t dirty, uint64_t *way) {
    struct cache_search search = {.line = line, .set = set, .form = ANY_CACHE};
    uint64_t victim = fill_inline(cache, &search, dirty);
    *way = search.way;
    return victim;
}

/* Puts a line that was not found into its set, and sets the search's `way`. Returns the victim's
 * tag, or 0 if a way was empty. */
ALWAYS_INLINE uint64_t cache_fill(struct cache *cache, struct cache_search *search,
                                  uint64_t dirty) {
    if (search->form.policy != POLICY_COUNT)
        return fill_inline(cache, search, dirty);
    uint64_t way, victim = fill_any(cache, search->line, search->set, dirty, &way);
    search->way = way;
    return victim;
}
