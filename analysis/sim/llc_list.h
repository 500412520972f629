/* What the private levels ask of a last level that is not inclusive. That does not depend on the
 * level's size, so one list serves all sizes. An item is packed as a lookup is (lookup.h), but has
 * one of the kinds below.
 *
 * One thing does depend on the size: a line that comes up from an exclusive level may be dirty at
 * one size, and fresh from memory at another. So each line in the outermost private level has the
 * number of a "dirty flag", and each size keeps its own value of each flag. */
#pragma once

#include "analysis/trace/lookup.h"

enum {
    /* In an exclusive level, a read takes the line out, and sets its flag to whether it was dirty.
     */
    LLC_READ = 0,
    LLC_WRITE = LOOKUP_DIRTY, /* only where there is no private level */
    LLC_PREFETCH = 2,         /* fetches the line if it is absent, and is no hit otherwise */
    LLC_WRITEBACK = 3,        /* marks the line dirty, or else goes to memory */
    /* These two are dirty if they have LOOKUP_DIRTY too, or if their flag is set. */
    LLC_VICTIM = 4,  /* fills an exclusive level without a fetch */
    LLC_REMOVAL = 6, /* a flush or a streaming store; a write-back if it or the line is dirty */
};

enum {
    CLEAN_FLAG = 0, /* the number of a flag that is never set */
    /* Besides its own item, a lookup may cause a victim in each level, and prefetches. */
    MOST_ITEMS_PER_LOOKUP = 12,
};

struct llc_list {
    uint64_t *items;
    uint32_t *flag_numbers; /* beside each item, only for an exclusive level */
    size_t count;
};
