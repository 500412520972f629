/* The out-of-order timing model, which docs/timing.md describes, has three parts:
 *
 *     base_time     the time that the core would take if the L2 had every line: its "base" time
 *     miss_plan     for each access that leaves the private caches, what it must wait for
 *     miss_clock    from that plan and one size's hits and misses, how long the core is held up
 *
 * Only the last depends on the size of the LLC. */
#pragma once

#include "common/isa.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum far_kind {
    FAR_READ,
    FAR_WRITE,
    FAR_PREFETCH, /* by an instruction */
    FAR_USE, /* the first read of a line that a prefetch instruction asked for, if it may be late */
    FAR_REMOVAL, /* a flush or a streaming store takes a line out of the caches */
    FAR_KINDS,
    FAR_KIND_MASK = 7,
};

/* A core's far accesses are counted one by one, and each can refer to this many before it. */
enum { FAR_HISTORY = 255 };

/* An access that its core's private caches could not serve. */
struct far_access {
    uint32_t lookup;   /* the index of its outcome; without one, of the next lookup, or 0 */
    uint32_t label;    /* under which a miss is counted (ledger.h) */
    float advance;     /* the base time since the core's last far access, in cycles */
    uint8_t period;    /* of the run, as in ledger.h */
    uint8_t first_fit; /* see miss_classes.h */
    uint8_t lines;     /* see struct last_level_outcomes */
    uint8_t core, busy_cores;
    /* How many far accesses back the one is whose data it needs; 0 for none. */
    uint8_t parent;
    /* How many back the latest one is that has left the reorder window, and so must be complete. */
    uint8_t retired;
    unsigned kind : 3;
    bool has_outcome : 1; /* if not, it did not go to the LLC, and counts as a hit there */
    bool misses_tlb : 1;
    bool decides_branch : 1; /* a mispredicted branch follows, so nothing after it can start */
};

/* What the last level did, at a group of sizes. Each array has a mask of sizes for each lookup, and
 * can be read for 8 items more. */
struct last_level_outcomes {
    const uint8_t *missed; /* the lookup made its access a miss */
    /* A line came from memory, or went there. A far access waits for the lines that have moved
     * since the far access before it. If the two arrays are NULL, their number is in its `lines`.
     */
    const uint8_t *fetched, *written;
    size_t next_lookup;                 /* the first whose lines no far access has waited for */
    uint64_t earlier_lines[MOST_LANES]; /* more such lines, from before the first lookup */
};

/* The mask of the sizes at which the access missed. */
static inline unsigned far_missed(const struct far_access *access, const uint8_t *missed) {
    return missed[access->lookup] & -(unsigned)access->has_outcome;
}
