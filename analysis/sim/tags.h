/* Searching and reordering a set's tags, with the vectors that the including file is built for. */
#pragma once

#include "analysis/sim/policy.h"
#include "common/lanes.h"

/* A bit for each of up to 64 ways whose tag equals `key`, the dirty flag aside. May read a vector
 * past the last way. */
ALWAYS_INLINE uint64_t tags_match(const uint64_t *tags, uint64_t ways, uint64_t key) {
    uint64_t differing = 0;
    for (uint64_t way = 0; way < ways; way += LANES)
        differing |= (uint64_t)lanes_having(lanes_load(tags + way) ^ key, ~(uint64_t)TAG_DIRTY)
                     << way;
    return ~differing & low_bits(ways);
}

/* Drops the tag at `way`, moves those before it down by one, and puts `tag` first. */
ALWAYS_INLINE void tags_move_to_front(uint64_t *tags, uint64_t way, uint64_t tag) {
    for (; way > 0; way--)
        tags[way] = tags[way - 1];
    tags[0] = tag;
}
