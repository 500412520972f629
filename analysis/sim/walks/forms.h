/* The forms for which walk.h is compiled. A hierarchy takes the first that suits all its cores. The
 * choice changes the speed and no result. To add a form, give it an entry and a kernel file. */
#pragma once

#include "analysis/sim/cache_ops.h"
#include "analysis/sim/hierarchy.h"

enum { ANY_COUNT = MAX_LEVELS };

struct walk_form {
    size_t level_count; /* of private levels, or ANY_COUNT */
    /* `first` is of the instruction cache too, and `middle` of the other private levels. */
    struct cache_form first, middle, last;
    bool is_always_listed;  /* so `last` is not used */
    bool has_any_inclusion; /* otherwise the private levels are non-inclusive */
};

/* clang-format off */
#define EXACTLY(policy, ways) {POLICY_##policy, ways, true}
#define ANY_SETS(policy, ways) {POLICY_##policy, ways, false}

#define FORM_GENERIC {2, EXACTLY(LRU, 8), EXACTLY(LRU, 8), ANY_CACHE, true, false}
#define FORM_LRU {2, ANY_SETS(LRU, 0), ANY_SETS(LRU, 0), ANY_CACHE, true, false}
#define FORM_ONE_LEVEL {0, ANY_CACHE, ANY_CACHE, ANY_CACHE, true, false}
#define FORM_NEHALEM {2, EXACTLY(PLRU, 8), EXACTLY(PLRU, 8), ANY_SETS(NEHALEM, 0), false, false}
#define FORM_NEHALEM_WITH_PIRATE {ANY_COUNT, EXACTLY(PLRU, 8), EXACTLY(PLRU, 8), ANY_SETS(NEHALEM, 0), false, false}
#define FORM_SKYLAKE {2, EXACTLY(PLRU, 8), EXACTLY(QLRU, 4), ANY_SETS(QLRU, 16), false, false}
#define FORM_ANY {ANY_COUNT, ANY_CACHE, ANY_CACHE, ANY_CACHE, false, true}

#define EACH_WALK(X) \
    X(FORM_GENERIC, walk_generic) \
    X(FORM_LRU, walk_lru) \
    X(FORM_ONE_LEVEL, walk_one_level) \
    X(FORM_NEHALEM, walk_nehalem) \
    X(FORM_NEHALEM_WITH_PIRATE, walk_nehalem_with_pirate) \
    X(FORM_SKYLAKE, walk_skylake) \
    X(FORM_ANY, walk_any)
/* clang-format on */

#define DECLARE_WALK(form, name) DECLARE_FOR_EACH_ISA(hierarchy_kernel, name);
EACH_WALK(DECLARE_WALK)
