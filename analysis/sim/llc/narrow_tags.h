/* Two-byte tags for the usual last level: LRU, with up to 16 ways. With them a set is one AVX2
 * vector, and the tags of all sizes take a quarter of the host's cache that ordinary tags would.
 *
 * A line number is far too long for that, so each line first gets a 29-bit name. Memory is divided
 * into regions of 2^15 lines (2M with 64-byte lines), which are numbered from 1 in order of first
 * use:
 *
 *                     31           18 17                    3 2    0
 *                    +---------------+-----------------------+------+
 *     narrow item    | region number | offset in the region  | kind |
 *                    +---------------+-----------------------+------+
 *
 * A line's set still comes from its real number. Two lines of one region and one set are at least
 * the number of sets apart, so the low bits of a name are not needed to tell them apart. A tag
 * leaves out narrow_shift of them:
 *
 *                     15                         1     0
 *                    +----------------------------+-------+
 *     narrow tag     | name >> narrow_shift       | DIRTY |      0 in an empty way
 *                    +----------------------------+-------+
 *
 * So a cache can have about as many regions as sets. When there are more, its tags are converted to
 * ordinary ones, and the simulation goes on with those. */
#pragma once

#include "analysis/sim/cache.h"
#include "analysis/sim/llc_list.h"
#include "common/numbers.h"

enum {
    NARROW_WAYS = 16,
    NARROW_OFFSET_BITS = 15,
    NARROW_REGIONS = 1 << 14,
    /* Only line numbers of up to this many bits get names, since their sets are computed in
       doubles. */
    NARROW_LINE_BITS = 51
};

/* A place in a set is given in bytes, since that is what the vector search yields. A line that is
 * absent has this one. */
enum { NARROW_SET_BYTES = NARROW_WAYS * sizeof(uint16_t), NARROW_ABSENT = NARROW_SET_BYTES };

struct narrow_cache {
    uint16_t *tags; /* each set's are newest first */
    /* For ordinary sets and for those that have a way more, by kind of item, and by where its line
     * was found: how many bytes of the set, from its start, get another tag. Unless that is 0, the
     * line goes to the front and the tags before its place move up. */
    struct narrow_moves {
        uint8_t by_place[2 * NARROW_SET_BYTES];
    } moves[2][LLC_WRITEBACK + 1];
};

/* The regions that have been numbered. All zeroes is an empty table. */
struct narrow_names {
    size_t count;
    uint64_t regions[NARROW_REGIONS];   /* by region number: the region's first line / 2^15 */
    uint16_t index[2 * NARROW_REGIONS]; /* a hash table of region numbers; 0 is free */
};

/* Writes the narrow form of each item to `narrow`, numbering new regions as they appear. Returns
 * false, with `narrow` incomplete, if the region numbers have run out or a line number is too
 * large. */
bool narrow_items(struct narrow_names *names, const uint64_t *items, size_t count,
                  uint32_t *narrow);

static inline bool may_be_narrow(const struct cache *cache) {
    return cache->policy == POLICY_LRU && cache->stride <= NARROW_WAYS;
}

static inline unsigned narrow_shift(const struct cache *cache) {
    return (unsigned)min_u64(log2_u64(cache->geometry.sets), NARROW_OFFSET_BITS);
}

/* Whether every name so far fits in the cache's tags. */
static inline bool narrow_fits(const struct narrow_names *names, const struct cache *cache) {
    return names->count >> narrow_shift(cache) == 0;
}

/* The tag that a narrow item would leave in the cache. */
static inline uint16_t narrow_tag(uint32_t item, unsigned shift) {
    return (uint16_t)(item >> (LOOKUP_LINE_SHIFT + shift) << 1 | (item & LOOKUP_DIRTY));
}

/* Makes narrow tags that stand in for those of an empty cache. */
bool narrow_init(struct narrow_cache *narrow, const struct cache *cache, struct error *error);
void narrow_free(struct narrow_cache *narrow, const struct cache *cache);

/* Puts the lines into the cache, and frees the narrow tags. */
void narrow_widen(struct narrow_cache *narrow, const struct narrow_names *names,
                  struct cache *cache);
