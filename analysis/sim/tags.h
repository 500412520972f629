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

/* These two store whole vectors, since a store to one tag would stall the next load of its set.
 * They may rewrite, unchanged, a vector's worth past the last of `ways`. */

/* Drops the tag at `way`, moves those before it down by one, and puts `tag` first. */
ALWAYS_INLINE void tags_move_to_front(uint64_t *tags, uint64_t ways, uint64_t way, uint64_t tag) {
    lanes before = (lanes){0} + tag;
    for (uint64_t first = 0; first < (LANES > 1 ? ways : way + 1); first += LANES) {
        lanes old = lanes_load(tags + first);
        lanes_store(tags + first, lanes_choose((lanes)(lanes_numbers() + first <= way),
                                               lanes_shift_up(before, old), old));
        before = old;
    }
}

/* Drops the tag at `way`, moves those after it up by one, and leaves the last way empty. */
ALWAYS_INLINE void tags_close_gap(uint64_t *tags, uint64_t ways, uint64_t way) {
    for (uint64_t first = LANES > 1 ? 0 : way; first < ways; first += LANES) {
        lanes old = lanes_load(tags + first), numbers = lanes_numbers() + first;
        lanes moved =
            lanes_shift_down(old, lanes_load(tags + first + LANES)) & (lanes)(numbers != ways - 1);
        lanes_store(tags + first, lanes_choose((lanes)(numbers - way < ways - way), moved, old));
    }
}
