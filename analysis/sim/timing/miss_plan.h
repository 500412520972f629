/* Finds what each far access must wait for, from the links between accesses. Read far_access.h
 * first. */
#pragma once

#include "analysis/sim/timing/base_time.h"
#include "analysis/sim/timing/far_access.h"

enum { RECENT_LINES = 512, TLB_WAYS = 8, TAIL_ACCESSES = 128 };

/* The plan of one core. All zeroes is a core that has done nothing. */
struct miss_plan {
    /* The batch that is being planned. */
    const struct batch *batch;
    const struct base_times *times;
    size_t passed; /* the accesses whose time has been counted */
    double passed_cycles, ticks_per_access;
    unsigned line_shift;
    double window;
    uint32_t tlb_sets;

    /* A chain of loads goes on from one batch to the next, so the accesses before the batch are
     * kept. The last `count` items of each array are in use. */
    struct batch_tail {
        size_t count;
        uint64_t addresses[TAIL_ACCESSES];
        uint32_t infos[TAIL_ACCESSES];
        uint8_t links[TAIL_ACCESSES];
    } tail;

    double advance;  /* the base time since the last far access */
    double position; /* the ticks so far */
    double uses_awaited_until;
    uint64_t count, retired_count; /* of far accesses */
    double positions[FAR_HISTORY + 1];
    struct recent_line {
        uint64_t line, number; /* of the far access that asked for it, plus 1 */
        bool awaits_use;       /* that was a prefetch, and nothing has read the line since */
    } recent[RECENT_LINES];
    uint32_t tlb[MAX_TLB_ENTRIES / TLB_WAYS][TLB_WAYS]; /* odd hashes of pages */
    uint8_t tlb_fills[MAX_TLB_ENTRIES / TLB_WAYS];      /* by set; its ways are filled in turn */
};

/* Goes on with another batch of the core, and its times. Both must stay valid until miss_plan_end.
 */
void miss_plan_begin(struct miss_plan *plan, const struct sim_config *config,
                     const struct batch *batch, const struct base_times *times);

/* Passes the accesses before `index` as served by the private caches. Writes any FAR_USE among them
 * to `out`, and returns the end of what it wrote. There is at most one for each FAR_PREFETCH. */
struct far_access *miss_plan_pass(struct miss_plan *plan, size_t index, struct far_access *out);

/* Passes the rest of the batch, as miss_plan_pass does. */
struct far_access *miss_plan_end(struct miss_plan *plan, struct far_access *out);

/* Sets `advance`, `parent`, `retired`, `misses_tlb` and `decides_branch` of access `index`, up to
 * which miss_plan_pass must have come. An access of several lines may be added once for each.
 * `serial` is the access's number in the stream. */
void miss_plan_add(struct miss_plan *plan, size_t index, uint64_t serial,
                   struct far_access *access);
