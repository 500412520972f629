/* The time for which far accesses hold a core up, at one size of the LLC in each lane of a vector.
 * Read far_access.h first. This is for kernels only.
 *
 * A core's time is its base time plus its stall. A far access starts when the core reaches it, a
 * miss buffer is free, and its parent is complete. The core goes on meanwhile until its window is
 * full:
 *
 *     load A    |-------- latency --------|
 *     load B         |-------- latency --------|        B does not need A, so they overlap
 *     load C                              |-------- latency --------|       C needs A
 *     core      |--- window ---|..stall...|
 *
 * The lines that a core fetches and writes back move one after another, at its share of the
 * bandwidth, and an access is not complete before its lines have moved.
 */
#pragma once

#include "analysis/sim/timing/clocks.h"
#include "analysis/sim/timing/far_access.h"
#include "analysis/sim/timing/memory_share.h"
#include "common/numbers.h"

#include <endian.h>

/* All zeroes is a core that has not started. Times are in cycles. */
struct core_clock {
    /* By far access: when it is complete, and the least stall with which it and all before it can
     * leave the window. */
    double done[FAR_HISTORY + 1][LANES], needed[FAR_HISTORY + 1][LANES];
    double stall[LANES], base;
    double lines_moved[LANES]; /* when the lines of all its accesses so far have */
    struct memory_share share;
    uint8_t count; /* of far accesses; it wraps around with the arrays */
};

/* The stall so far, with the wait for the accesses that are still on their way. */
ALWAYS_INLINE real_lanes core_clock_stall(const struct core_clock *core) {
    return reals_max(reals_load(core->stall), reals_load(core->needed[(uint8_t)(core->count - 1)]));
}

/* The lines that the access has to wait for. */
ALWAYS_INLINE real_lanes take_lines(struct last_level_outcomes *outcomes,
                                    const struct far_access *access, lanes *earlier) {
    const uint64_t lowest_bits = UINT64_C(0x0101010101010101);
    if (!outcomes->fetched)
        return (real_lanes){0} + access->lines;
    size_t at = outcomes->next_lookup, end = (size_t)access->lookup + access->has_outcome;
    lanes lines = {0};
    if (access->kind == FAR_USE)
        return (real_lanes)lines;
    for (lines = *earlier; at < end; at += sizeof(uint64_t)) {
        uint64_t fetched, written;
        memcpy(&fetched, outcomes->fetched + at, sizeof fetched);
        memcpy(&written, outcomes->written + at, sizeof written);
        uint64_t wanted = lowest_bits >> (64 - 8 * min_u64(end - at, sizeof(uint64_t)));
        lines += lanes_sum_bytes((((lanes){0} + le64toh(fetched)) >> lanes_numbers() & wanted) +
                                 (((lanes){0} + le64toh(written)) >> lanes_numbers() & wanted));
    }
    *earlier = (lanes){0};
    outcomes->next_lookup = end;
    return reals_of_counts(lines);
}

/* Runs accesses for as long as they are one core's, and returns how many. */
ALWAYS_INLINE size_t core_clock_run(struct core_clock *restrict core,
                                    const struct sim_config *config,
                                    const struct far_access *accesses, size_t count,
                                    struct last_level_outcomes *given) {
    struct last_level_outcomes outcomes = {
        given->missed, given->fetched, given->written, given->next_lookup, {0}};
    lanes earlier_lines = lanes_load(given->earlier_lines);
    const struct out_of_order *model = &config->out_of_order;
    const double *last = &model->latency_cycles[config->level_count - 1];
    /* The base time has the wait for a hit in the first two levels already. */
    const double in_base = model->latency_cycles[config->level_count > 1];
    const double window_cycles = usable_window(model) / model->width;
    const double hits[FAR_KINDS] = {
        [FAR_READ] = last[0], [FAR_WRITE] = last[0], [FAR_PREFETCH] = last[0]};
    const double walks[2] = {0, model->page_walk_cycles};
    const lanes miss_extra = (lanes)((real_lanes){0} + (last[1] - last[0]));
    /* For how long the core can go on without the access. Only a load stays in the window. */
    const double covers[FAR_KINDS] = {fmax(window_cycles, in_base), INFINITY, INFINITY,
                                      window_cycles, INFINITY};
    const double branch_covers[2] = {INFINITY, in_base};
    const uint8_t buffers = (uint8_t)model->miss_buffers, own = accesses[0].core;
    uint8_t number = core->count;
    double base = core->base;
    real_lanes stall = reals_load(core->stall),
               needed = reals_load(core->needed[(uint8_t)(number - 1)]);
    const real_lanes cycles_per_line = reals_load(core->share.cycles_per_line);
    real_lanes moved = reals_load(core->lines_moved),
               turn_lines = reals_load(core->share.turn_lines);
    size_t i = 0;
    for (; i < count && accesses[i].core == own; i++, number++) {
        const struct far_access *access = &accesses[i];
        base += (double)access->advance;
        stall = reals_max(stall,
                          reals_max(reals_load(core->needed[(uint8_t)(number - access->retired)]),
                                    reals_load(core->done[(uint8_t)(number - buffers)]) - base));
        real_lanes latency =
            (real_lanes)(miss_extra & -lanes_of_mask(far_missed(access, outcomes.missed))) +
            (hits[access->kind] + walks[access->misses_tlb]);
        real_lanes lines = take_lines(&outcomes, access, &earlier_lines),
                   transfer = lines * cycles_per_line, now = stall + base;
        /* Without a parent, this reads an access that is too old to matter. */
        real_lanes parent_done = reals_load(core->done[(uint8_t)(number - access->parent)]);
        real_lanes queued = (real_lanes)((lanes)(moved + transfer) & (lanes)(lines > 0));
        real_lanes done =
            reals_max(now + reals_max(latency, transfer), reals_max(parent_done + latency, queued));
        moved = reals_max(moved, now) + transfer;
        turn_lines += lines;
        needed = reals_max(needed, done - (base + covers[access->kind]));
        stall = reals_max(stall, done - (base + branch_covers[access->decides_branch]));
        reals_store(core->done[number], done);
        reals_store(core->needed[number], needed);
    }
    reals_store(core->stall, stall);
    reals_store(core->lines_moved, moved);
    reals_store(core->share.turn_lines, turn_lines);
    lanes_store(given->earlier_lines, earlier_lines);
    given->next_lookup = outcomes.next_lookup;
    core->base = base;
    core->count = number;
    return i;
}

/* Runs some of the first accesses, all of one core, whose clock must exist. Returns how many. */
ALWAYS_INLINE size_t clocks_run(struct clocks *clocks, const struct sim_config *config,
                                const struct far_access *accesses, size_t count,
                                struct last_level_outcomes *outcomes) {
    const size_t number = accesses[0].core, busy = accesses[0].busy_cores;
    struct core_clock *core = clocks->by_core[number];
    clocks->core_count = max_u64(clocks->core_count, number + 1);
    if (number != clocks->running || !core->count) {
        struct other_shares others = {0};
        for (size_t i = 0;
             cores_can_exhaust_memory(&config->out_of_order, busy) && i < clocks->core_count; i++) {
            if (i != number && clocks->by_core[i])
                other_shares_add(&others, &clocks->by_core[i]->share, clocks->far_accesses, busy);
        }
        memory_share_begin_turn(&core->share, config, core_clock_stall(core) + core->base, others,
                                busy);
        clocks->running = number;
    }
    count = core_clock_run(core, config, accesses, min_u64(count, FAR_HISTORY + 1U - core->count),
                           outcomes);
    core->share.last_seen = clocks->far_accesses += count;
    return count;
}
