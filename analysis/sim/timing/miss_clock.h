/* The time for which requests hold a core up, at one size of the LLC in each lane of a vector.
 * Read llc_request.h first. This is for kernels only.
 *
 * A core's time is its base time plus its stall. A request starts when the core reaches it, a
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

#include "analysis/sim/timing/memory_share.h"

/* All zeroes is a core that has not started. A float holds a short time exactly enough, so the
 * times start again from 0 whenever `count` wraps around. */
struct core_clock {
    /* By request: when it is complete, and the least stall with which it and all before it can
     * leave the window. */
    times done[REQUEST_HISTORY + 1], needed[REQUEST_HISTORY + 1];
    times stall;
    times lines_moved; /* when the lines of all its requests so far have */
    float base;
    struct memory_share share;
    uint8_t count; /* of requests; it wraps around with the arrays */
};

/* The clocks of all cores. All zeroes is a machine that has not started. */
struct clocks {
    size_t core_count, running; /* `running` made the last request */
    uint64_t requests;
    struct core_clock by_core[MAX_CORES];
};

/* The stall so far, with the wait for the requests that are still on their way. */
ALWAYS_INLINE times core_clock_stall(const struct core_clock *core) {
    return times_max(core->stall, core->needed[(uint8_t)(core->count - 1)]);
}

ALWAYS_INLINE void core_clock_restart(struct core_clock *core) {
    const times stall = core->stall, now = stall + core->base;
    for (size_t i = 0; i <= REQUEST_HISTORY; i++) {
        core->done[i] -= now;
        core->needed[i] -= stall;
    }
    core->lines_moved -= now;
    core->share.turn_start -= now;
    core->stall = (times){0};
    core->base = 0;
}

ALWAYS_INLINE void core_clock_run(struct core_clock *restrict core, const struct sim_config *config,
                                  const struct llc_request *requests,
                                  const request_outcome *outcomes, size_t count) {
    const struct out_of_order *model = &config->out_of_order;
    const double *last = &model->latency_cycles[config->level_count - 1];
    /* The base time has the wait for a hit in the first two levels already. */
    const float in_base = (float)model->latency_cycles[config->level_count > 1],
                window = (float)(usable_window(model) / model->width), hit = (float)last[0];
    const float hits[REQUEST_KINDS] = {
        [REQUEST_READ] = hit, [REQUEST_WRITE] = hit, [REQUEST_PREFETCH] = hit};
    const float walks[2] = {0, (float)model->page_walk_cycles};
    const times miss_extra = (times){0} + (float)(last[1] - last[0]);
    /* For how long the core can go on without the request. Only a load stays in the window. */
    const float covers[REQUEST_KINDS] = {[REQUEST_READ] = window > in_base ? window : in_base,
                                         [REQUEST_WRITE] = INFINITY,
                                         [REQUEST_PREFETCH] = INFINITY,
                                         [REQUEST_USE] = window,
                                         [REQUEST_REMOVAL] = INFINITY};
    const float branch_covers[2] = {INFINITY, in_base};
    const uint8_t buffers = (uint8_t)model->miss_buffers;
    const times cycles_per_line = core->share.cycles_per_line;
    uint8_t number = core->count;
    float base = core->base;
    times stall = core->stall, needed = core->needed[(uint8_t)(number - 1)],
          moved = core->lines_moved, turn_lines = core->share.turn_lines;
    for (size_t i = 0; i < count; i++, number++) {
        const struct llc_request *request = &requests[i];
        const time_mask outcome = widen_outcome(outcomes[i]);
        base += request->advance;
        stall = times_max(stall, times_max(core->needed[(uint8_t)(number - request->retired)],
                                           core->done[(uint8_t)(number - buffers)] - base));
        times latency = times_where(outcome < 0, miss_extra) +
                        (hits[request->kind] + walks[request->misses_tlb]);
        times lines = __builtin_convertvector(outcome & (OUTCOME_MISSED - 1), times),
              transfer = lines * cycles_per_line, now = stall + base;
        /* Without a parent, this reads a request that is too old to matter. */
        times parent_done = core->done[(uint8_t)(number - request->parent)];
        times done =
            times_max(now + times_max(latency, transfer),
                      times_max(parent_done + latency, times_where(lines > 0, moved + transfer)));
        moved = times_max(moved, now) + transfer;
        turn_lines += lines;
        needed = times_max(needed, done - (base + covers[request->kind]));
        stall = times_max(stall, done - (base + branch_covers[request->decides_branch]));
        core->done[number] = done;
        core->needed[number] = needed;
    }
    core->stall = stall;
    core->lines_moved = moved;
    core->share.turn_lines = turn_lines;
    core->base = base;
    core->count = number;
}

ALWAYS_INLINE void clocks_begin_turn(struct clocks *clocks, const struct sim_config *config,
                                     union request_setting setting) {
    struct core_clock *core = &clocks->by_core[setting.core];
    struct other_shares others = {0};
    clocks->core_count = max_u64(clocks->core_count, setting.core + 1U);
    clocks->running = setting.core;
    for (size_t i = 0; cores_can_exhaust_memory(&config->out_of_order, setting.busy_cores) &&
                       i < clocks->core_count;
         i++) {
        if (i != setting.core && clocks->by_core[i].share.last_seen)
            other_shares_add(&others, &clocks->by_core[i].share, clocks->requests,
                             setting.busy_cores);
    }
    memory_share_begin_turn(&core->share, config, core_clock_stall(core) + core->base, others,
                            setting.busy_cores);
}

/* Runs requests that have one setting. Adds each size's stall to `stalls`, unless they only warm.
 */
ALWAYS_INLINE void clocks_run(struct clocks *clocks, const struct sim_config *config,
                              const struct llc_request *requests, const request_outcome *outcomes,
                              size_t count, double *stalls) {
    const union request_setting setting = requests->setting;
    struct core_clock *core = &clocks->by_core[setting.core];
    for (size_t done = 0, step; done < count; done += step) {
        if (!core->count)
            core_clock_restart(core);
        if (setting.core != clocks->running || !core->count)
            clocks_begin_turn(clocks, config, setting);
        const times before = core_clock_stall(core);
        step = min_u64(count - done, REQUEST_HISTORY + 1U - core->count);
        core_clock_run(core, config, requests + done, outcomes + done, step);
        core->share.last_seen = clocks->requests += step;
        const times after = core_clock_stall(core);
        for (size_t lane = 0; !setting.warming && lane < TIME_LANES; lane++)
            stalls[lane] += (double)after[lane] - (double)before[lane];
    }
}
