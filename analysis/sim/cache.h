/* The storage of one simulated cache. cache_ops.h finds, fills and removes its lines.
 *
 * A line stays in its way, and the policy keeps its own state beside the tags (policies/policy.h).
 * A set of up to MAX_SEARCHED_WAYS is searched. A larger one would be slow to search, so such a
 * cache is "indexed": a hash map finds the way. */
#pragma once

#include "analysis/sim/config.h"
#include "analysis/sim/policies/policy.h"
#include "common/map.h"

#include <assert.h>

/* A tag says which line a way holds. The tag of an empty way is 0. DIRTY is kept apart while the
 * line is in the cache, and joins the tag when the line leaves.
 *
 *     63                                   3    2      1       0
 *    +--------------------------------------+------+-------+-------+
 *    | line number (address / line size)    |  0   | VALID | DIRTY |
 *    +--------------------------------------+------+-------+-------+
 */
enum { TAG_DIRTY = 1, TAG_VALID = 2, TAG_LINE_SHIFT = 3 };

struct cache {
    struct geometry geometry;
    enum policy policy;
    uint64_t stride;     /* tags per set: the ways of the widest set */
    uint64_t reciprocal; /* 1 / sets, in units of 2^-64 */
    uint64_t *tags;      /* way w of set s is tags[s * stride + w] */
    /* Beside each tag: TAG_DIRTY or 0. After a store to a byte, the compiler would load all these
     * members again. */
    uint16_t *is_dirty;
    uint64_t *states, state_words; /* the policy's, by set, and how many words each set has */
    struct policy_state shared;

    /* Only if it is indexed. */
    struct map way_of_line;
    uint32_t *first_empty; /* by set: no way below this number is empty */
};

/* Returns zeroed, page-aligned memory for tags, or NULL. Only the pages that are touched take up
 * RAM. */
void *tags_map(size_t bytes, struct error *error);
void tags_unmap(void *tags, size_t bytes);

/* Makes an empty cache with the policy of `level`. `seed` is for policies that draw. Call
 * cache_free even if this fails. */
bool cache_init(struct cache *cache, struct geometry geometry, const struct level *level,
                uint64_t seed, struct error *error);
void cache_free(struct cache *cache);

enum repeats policy_repeats(enum policy policy);

static inline size_t cache_tag_count(const struct cache *cache) {
    return cache->geometry.sets * cache->stride;
}

/* `line` modulo the number of sets, without a slow division. */
static inline uint64_t cache_set_of(const struct cache *cache, uint64_t line) {
    uint64_t quotient = (uint64_t)((__uint128_t)line * cache->reciprocal >> 64);
    uint64_t rest = line - quotient * cache->geometry.sets; /* the quotient may be 1 too low */
    return rest >= cache->geometry.sets ? rest - cache->geometry.sets : rest;
}

static inline uint64_t cache_ways_of(const struct cache *cache, uint64_t set) {
    return cache->geometry.ways + (set < cache->geometry.wide_sets);
}

/* Has the host fetch what the cache keeps of these lookups' sets. A walk waits for each such miss
 * in turn, and here they overlap. */
void cache_prefetch(const struct cache *cache, const uint64_t *lookups, size_t count);
