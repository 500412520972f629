/* As nehalem, but when every accessed bit is set, the one just set is cleared too. */
#pragma once

#include "analysis/sim/policies/nehalem.h"

ALWAYS_INLINE enum repeats nehalem_worst_repeats(void) {
    return EVERY_REPEAT;
}

ALWAYS_INLINE void nehalem_worst_hit(struct cache_set set, uint64_t way) {
    mark_accessed(set, way, false);
}

#define nehalem_worst_words nehalem_words
#define nehalem_worst_choose nehalem_choose
#define nehalem_worst_fill nehalem_worst_hit
#define nehalem_worst_remove nehalem_remove
