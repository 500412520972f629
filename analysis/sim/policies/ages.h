/* For the policies that give each way an age from 0 to 3.
 *
 * The state has a pair of words for each 64 ways. A way's bit in the first, `low`, and its bit in
 * the second, `high`, are the two bits of 3 less its age. Zeroed memory is thus a set in which
 * every way has age 3. The host cannot predict ages, so nothing here branches on one. */
#pragma once

#include "analysis/sim/policies/policy.h"

enum { OLDEST_AGE = 3 };

#define NO_WAY UINT64_MAX

ALWAYS_INLINE uint64_t ages_words(uint64_t stride) {
    return (stride + 63) / 64 * 2;
}

/* The pair of words that has the way. */
ALWAYS_INLINE uint64_t *age_pair(struct cache_set set, uint64_t way) {
    return set.state + (set.stride > 64 ? way / 64 * 2 : 0);
}

ALWAYS_INLINE uint64_t age_of(struct cache_set set, uint64_t way) {
    const uint64_t *pair = age_pair(set, way);
    return OLDEST_AGE - (pair[0] >> way % 64 & 1) - 2 * (pair[1] >> way % 64 & 1);
}

ALWAYS_INLINE void age_assign(struct cache_set set, uint64_t way, uint64_t age) {
    uint64_t *pair = age_pair(set, way);
    bit_assign(&pair[0], way % 64, !(age & 1));
    bit_assign(&pair[1], way % 64, !(age & 2));
}

/* A bit for each of the 64 ways from `first` on that the set has, except for the way `spared`. */
ALWAYS_INLINE uint64_t ways_from(struct cache_set set, uint64_t first, uint64_t spared) {
    return low_bits(set.ways - first) & ~((uint64_t)(spared - first < 64) << spared % 64);
}

/* The lowest way of age 3, or way 0 if there is none. */
ALWAYS_INLINE uint64_t oldest_way(struct cache_set set) {
    for (uint64_t first = 0; first < set.ways; first += 64) {
        const uint64_t *pair = age_pair(set, first);
        uint64_t oldest = ~(pair[0] | pair[1]) & ways_from(set, first, NO_WAY);
        if (oldest)
            return first + (uint64_t)__builtin_ctzll(oldest);
    }
    return 0;
}

/* Adds `step`, which is 1 or 2, to the age of every way but `spared`, unless a way other than
 * `unheeded` would then be older than 3. */
ALWAYS_INLINE void ages_grow(struct cache_set set, uint64_t step, uint64_t spared,
                             uint64_t unheeded) {
    uint64_t too_old = 0;
    for (uint64_t first = 0; first < set.ways; first += 64) {
        const uint64_t *pair = age_pair(set, first);
        too_old |= ~(pair[1] | (step == 1 ? pair[0] : 0)) & ways_from(set, first, unheeded);
    }
    for (uint64_t first = 0; first < set.ways; first += 64) {
        uint64_t *pair = age_pair(set, first),
                 growing = ways_from(set, first, spared) & -(uint64_t)!too_old;
        pair[1] ^= step == 1 ? ~pair[0] & growing : growing;
        pair[0] ^= step == 1 ? growing : 0;
    }
}

/* Makes the ways other than `spared` older until one of them has age 3. */
ALWAYS_INLINE void ages_grow_to_oldest(struct cache_set set, uint64_t spared) {
    ages_grow(set, 2, spared, spared);
    ages_grow(set, 1, spared, spared);
}
