/* The QLRU family, by the rules in struct qlru_rules. */
#pragma once

#include "analysis/sim/policies/ages.h"

enum { RARE_FILL_ONE_IN = 16 };

ALWAYS_INLINE enum repeats qlru_repeats(void) {
    return EVERY_REPEAT;
}

/* The rule U. `used` is the way that was just hit or filled, or NO_WAY. */
ALWAYS_INLINE void qlru_update(struct cache_set set, uint64_t used) {
    const uint8_t rule = set.shared->qlru.update;
    if (rule == 0)
        ages_grow_to_oldest(set, NO_WAY);
    else if (rule == 1)
        ages_grow_to_oldest(set, used);
    else
        ages_grow(set, 1, rule == 3 ? used : NO_WAY, NO_WAY);
}

ALWAYS_INLINE void qlru_use(struct cache_set set, uint64_t way, uint64_t age) {
    age_assign(set, way, age);
    if (!set.shared->qlru.updates_on_miss_only)
        qlru_update(set, way);
}

ALWAYS_INLINE void qlru_hit(struct cache_set set, uint64_t way) {
    const struct qlru_rules *rules = &set.shared->qlru;
    uint64_t by_age = (uint64_t)rules->hit_at_3 << 24 | (uint64_t)rules->hit_at_2 << 16;
    qlru_use(set, way, by_age >> 8 * age_of(set, way) & OLDEST_AGE);
}

ALWAYS_INLINE uint64_t qlru_choose(struct cache_set set, uint64_t empty) {
    if (set.shared->qlru.updates_on_miss_only)
        qlru_update(set, NO_WAY);
    if (empty == set.ways)
        return oldest_way(set);
    /* Under the rule R2, the highest empty way fills first. */
    for (uint64_t way = set.ways; set.shared->qlru.replacement == 2 && way-- > empty;) {
        if (!set.tags[way])
            return way;
    }
    return empty;
}

ALWAYS_INLINE void qlru_fill(struct cache_set set, uint64_t way) {
    const struct qlru_rules *rules = &set.shared->qlru;
    bool is_rare = rules->has_rare_fill_age && !random_below(&set.shared->random, RARE_FILL_ONE_IN);
    qlru_use(set, way, is_rare ? rules->rare_fill_age : rules->fill_age);
}

#define qlru_words ages_words
POLICY_IGNORES(qlru_remove)
