/* Least recently used. A set keeps its order in one of two ways:
 *
 *   - Up to MAX_SEARCHED_WAYS, each way has a byte with its rank, from 0 for the oldest line to
 *     `ways` - 1 for the newest. A use updates 16 ranks at a time, without a branch.
 *   - In a larger set the ways form a circular list. Way w has link w + 1. Link 0 is the head: its
 *     `older` is the newest line, and its `newer` the oldest. */
#pragma once

#include "analysis/sim/policies/policy.h"
#include "common/lanes.h"

struct age_link {
    uint32_t newer, older;
} __attribute__((may_alias));

ALWAYS_INLINE enum repeats lru_repeats(void) {
    return NO_REPEAT;
}

ALWAYS_INLINE uint64_t lru_words(uint64_t stride) {
    return stride > MAX_SEARCHED_WAYS ? stride + 1 : (stride + 15) / 16 * 2;
}

ALWAYS_INLINE void lru_remove(struct cache_set set, uint64_t way) {
    struct age_link *ring = (struct age_link *)set.state;
    /* An empty way keeps its rank, since it is filled before any victim is chosen. */
    if (set.stride <= MAX_SEARCHED_WAYS)
        return;
    struct age_link link = ring[way + 1];
    ring[link.newer].older = link.older;
    ring[link.older].newer = link.newer;
}

ALWAYS_INLINE void lru_fill(struct cache_set set, uint64_t way) {
    struct age_link *ring = (struct age_link *)set.state;
    if (set.stride > MAX_SEARCHED_WAYS) {
        ring[way + 1] = (struct age_link){.newer = 0, .older = ring[0].older};
        ring[ring[0].older].newer = (uint32_t)way + 1;
        ring[0].older = (uint32_t)way + 1;
        return;
    }
    /* Read from `MAX_SEARCHED_WAYS - way` on, this has all ones in that way's byte. */
    static const int8_t one_way[2 * MAX_SEARCHED_WAYS] = {[MAX_SEARCHED_WAYS] = -1};
    const int8_t own = ((const int8_t *)set.state)[way];
    for (uint64_t first = 0; first < set.stride; first += sizeof(byte_lanes)) {
        byte_lanes ranks = bytes_load(set.state + first / 8),
                   is_own = bytes_load(one_way + MAX_SEARCHED_WAYS - way + first);
        bytes_store(set.state + first / 8,
                    ((ranks + (ranks > own)) & ~is_own) | (is_own & (int8_t)(set.ways - 1)));
    }
}

ALWAYS_INLINE void lru_hit(struct cache_set set, uint64_t way) {
    lru_remove(set, way);
    lru_fill(set, way);
}

ALWAYS_INLINE uint64_t lru_choose(struct cache_set set, uint64_t empty) {
    if (empty < set.ways)
        return empty;
    if (set.stride > MAX_SEARCHED_WAYS) {
        uint64_t way = ((struct age_link *)set.state)->newer - 1;
        lru_remove(set, way);
        return way;
    }
    uint64_t oldest = 0;
    for (uint64_t first = 0; first < set.stride; first += sizeof(byte_lanes))
        oldest |= (uint64_t)bytes_mask(bytes_load(set.state + first / 8) == 0) << first;
    return (uint64_t)__builtin_ctzll(oldest);
}
