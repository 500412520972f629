/* One cache's storage. cache_ops.h works on it. */
#pragma once

#include "analysis/sim/config.h"
#include "common/map.h"
#include "common/random.h"

/* An entry of `tags` is 0 when empty, and otherwise a line number above these flags. */
enum { TAG_DIRTY = 1, TAG_VALID = 2, TAG_LINE_SHIFT = 3 };

/* Sets of up to this many ways are searched; larger ones are indexed. */
enum { MAX_SEARCHED_WAYS = 64 };

/* A ring through a large set's lines, in order of age. */
struct age_link {
    uint32_t newer, older;
};

struct cache {
    struct geometry geometry;
    enum policy policy;
    uint64_t stride;     /* entries a set */
    uint64_t reciprocal; /* of the set count, in units of 2^-64 */
    uint64_t *tags;
    bool ordered; /* a small LRU or FIFO set keeps its lines newest first, and needs no more */

    uint64_t *bits; /* the policy's state, `words` a set */
    uint64_t words;
    uint64_t tree_leaves;
    struct {
        uint64_t keep, set;
    } tree_paths[MAX_SEARCHED_WAYS]; /* what touching each way does to a small plru set */
    struct random random;

    bool indexed;
    struct map way_of_line;
    uint32_t *first_empty;  /* by set: every way below is full */
    struct age_link *links; /* `stride` + 1 a set; the first is the ring's head */
};

/* Zeroed memory that starts at a page, and costs only the pages that are used. */
uint64_t *tags_map(size_t bytes, struct error *error);
void tags_unmap(uint64_t *tags, size_t bytes);

bool cache_init(struct cache *cache, struct geometry geometry, enum policy policy, uint64_t seed,
                struct error *error);
void cache_free(struct cache *cache);

/* Whether a second hit in a row on one line leaves the set as it was. */
static inline bool policy_ignores_repeats(enum policy policy) {
    return policy != POLICY_NEHALEM_WORST && policy != POLICY_SRRIP;
}

static inline uint64_t cache_set_of(const struct cache *cache, uint64_t line) {
    uint64_t quotient = (uint64_t)((__uint128_t)line * cache->reciprocal >> 64);
    uint64_t rest = line - quotient * cache->geometry.sets; /* the quotient may be one short */
    return rest >= cache->geometry.sets ? rest - cache->geometry.sets : rest;
}

static inline uint64_t cache_ways_of(const struct cache *cache, uint64_t set) {
    return cache->geometry.ways + (set < cache->geometry.wide_sets);
}
