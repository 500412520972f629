/* The inner loop of the pipeline engine: one cache level, on its own. */
#pragma once

#include "analysis/sim/levels/narrow_tags.h"
#include "common/isa.h"

/* Whether the cache is LRU with exactly `ways` ways in every set. */
static inline bool is_plain_lru(const struct cache *cache, uint64_t ways) {
    return cache->policy == POLICY_LRU && cache->geometry.ways == ways &&
           !cache->geometry.wide_sets;
}

struct level_counts {
    uint64_t missed, fetches, writebacks; /* `missed` counts accesses; the other two count lines */
    uint64_t access_missed; /* in a private level: 1 if an earlier line of the current access has
                               missed */
};

/* Where a level's results go. */
struct level_output {
    uint64_t *items, *origins; /* the next level's lookups; NULL for the last level */
    /* For the last level, by lookup: bit `lane` is set if it fetched a line, or wrote one back. */
    uint8_t *fetched, *written;
    unsigned lane;
};

/* Serves the lookups `in` in a non-inclusive level, and adds to `counts`.
 *
 * For a private level, writes the next level's lookups to `out` and returns their number. Each
 * lookup yields at most two: itself if it missed, and the write-back of a dirty victim. Whole
 * vectors are stored, so `out` needs spare room after those. A private level's `in` must have
 * origins, which are passed on. For the last level, fetches and write-backs are counted instead. */
typedef size_t level_kernel(struct cache *cache, const struct lookups *in, struct level_output out,
                            struct level_counts *counts);

DECLARE_FOR_EACH_ISA(level_kernel, run_level);

/* The same for a last level that has narrow tags. */
DECLARE_FOR_EACH_ISA(level_kernel, run_narrow_level);
