/* The last level at one size, served from the list of what the private levels ask of it. */
#pragma once

#include "analysis/sim/llc/narrow_tags.h"
#include "analysis/sim/llc_list.h"

/* The kernel reads whole vectors, so each array must be readable for this many items more. */
enum { LLC_OVERRUN = 32 };

/* A list, with what every size needs to know of it. */
struct llc_block {
    struct llc_list list;
    const uint32_t *narrow;    /* by item, while some size has narrow tags */
    const uint8_t *is_counted; /* by item: 1, or 0 if it only warms the caches */
};

struct sized_llc {
    struct narrow_cache narrow; /* its tags stand in for the cache's, unless they are NULL */
    struct cache cache;
    bool is_exclusive;
    ARRAY(uint8_t) dirty_flags; /* see llc_list.h */
    uint64_t fetches, writebacks;
};

/* Serves the block. Sets each item's outcome to the lines that it moved from or to memory, which is
 * 0 for a read or a write if and only if it hit. */
typedef void llc_kernel(struct sized_llc *llc, const struct llc_block *block, uint8_t *outcomes);
DECLARE_FOR_EACH_ISA(llc_kernel, run_llc);
