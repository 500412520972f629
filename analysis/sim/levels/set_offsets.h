/* Finds the sets of many lookups at once, for the kernels. */
#pragma once

#include "analysis/sim/levels/narrow_tags.h"
#include "common/lanes.h"

/* `line` modulo `sets`, for lines under 2^NARROW_LINE_BITS. Vectors have no integer division, so
 * this works in doubles. Adding 2^52 to a double rounds it to a whole number, and leaves that
 * number in its low bits. */
ALWAYS_INLINE lanes lanes_modulo(lanes line, double sets) {
    const real_lanes shift = (real_lanes){0} + 0x1p52;
    real_lanes value = reals_of_counts(line);
    real_lanes rest = value - ((value * (1 / sets) + shift) - shift) * sets;
    rest += (real_lanes)((lanes)(rest < 0) & (lanes)((real_lanes){0} + sets));
    return (lanes)(rest + shift) ^ (lanes)shift;
}

/* Gives the offset of each lookup's set from the start of the tags, in bytes. */
ALWAYS_INLINE void locate_sets(const struct cache *cache, const uint64_t *restrict lookups,
                               size_t count, uint64_t *restrict offsets, uint64_t set_bytes,
                               bool narrow) {
    uint64_t sets = cache->geometry.sets;
    if (is_power_of_two(sets)) {
        for (size_t i = 0; i < count; i += LANES)
            lanes_store(offsets + i,
                        (lanes_load(lookups + i) >> LOOKUP_LINE_SHIFT & (sets - 1)) * set_bytes);
    } else if (narrow && LANES > 1) {
        for (size_t i = 0; i < count; i += LANES)
            lanes_store(offsets + i,
                        lanes_modulo(lanes_load(lookups + i) >> LOOKUP_LINE_SHIFT, (double)sets) *
                            set_bytes);
    } else {
        for (size_t i = 0; i < count; i++)
            offsets[i] = cache_set_of(cache, lookup_line(lookups[i])) * set_bytes;
    }
}
