/* The forms for which walk.h is compiled. A hierarchy takes the first that suits all its cores. The
 * choice changes the speed and no result. To add a form, give it an entry and a kernel file. */
#pragma once

#include "analysis/sim/cache_ops.h"
#include "analysis/sim/hierarchy.h"

enum llc_form { ANY_LLC, LISTED_LLC, INCLUSIVE_LLC };

struct walk_form {
    size_t level_count; /* of private levels, or 0 for any */
    /* `first` is of the instruction cache too, and `middle` of the other private levels. */
    struct cache_form first, middle, last;
    enum llc_form llc;
    bool has_any_inclusion; /* otherwise the private levels are non-inclusive */
};

/* clang-format off */
#define EXACTLY(policy, ways) {POLICY_##policy, ways, true}
#define ANY_SETS(policy, ways) {POLICY_##policy, ways, false}

#define FORM_GENERIC {2, EXACTLY(LRU, 8), EXACTLY(LRU, 8), ANY_CACHE, LISTED_LLC, false}
#define FORM_LRU {2, ANY_SETS(LRU, 0), ANY_SETS(LRU, 0), ANY_CACHE, LISTED_LLC, false}
#define FORM_NEHALEM {0, EXACTLY(PLRU, 8), EXACTLY(PLRU, 8), ANY_SETS(NEHALEM, 0), INCLUSIVE_LLC, false}
#define FORM_SKYLAKE {2, EXACTLY(PLRU, 8), EXACTLY(QLRU, 4), ANY_SETS(QLRU, 16), INCLUSIVE_LLC, false}
#define FORM_ANY {0, ANY_CACHE, ANY_CACHE, ANY_CACHE, ANY_LLC, true}

#define EACH_WALK(X) \
    X(FORM_GENERIC, walk_generic) \
    X(FORM_LRU, walk_lru) \
    X(FORM_NEHALEM, walk_nehalem) \
    X(FORM_SKYLAKE, walk_skylake) \
    X(FORM_ANY, walk_any)
/* clang-format on */

#define DECLARE_WALK(form, name) DECLARE_FOR_EACH_ISA(hierarchy_kernel, name);
EACH_WALK(DECLARE_WALK)
