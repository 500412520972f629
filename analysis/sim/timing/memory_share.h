/* How much of the memory's bandwidth a core gets. This is for kernels only.
 *
 * A core gets what the other cores have lately left unused, but at least an equal share and at most
 * what one core can move. So a core that only computes takes nothing from one that streams. The
 * share is set anew for each "turn": when the requests pass to another core, and after a few
 * hundred of one core. */
#pragma once

#include "analysis/sim/config.h"
#include "analysis/sim/timing/times.h"
#include "analysis/trace/merge.h"
#include "common/numbers.h"

/* All zeroes is a core that has moved nothing. */
struct memory_share {
    times cycles_per_line; /* in this turn */
    times lines_per_cycle; /* what the core has lately used */
    times turn_lines, turn_start;
    uint64_t last_seen; /* how many requests all cores had made after this one's last */
};

/* What the other cores that are at work use. */
struct other_shares {
    times lines_per_cycle;
    size_t count;
};

/* A core is at work if it has made a request in about the last two rounds of the merge. */
ALWAYS_INLINE void other_shares_add(struct other_shares *others, const struct memory_share *share,
                                    uint64_t requests, size_t busy_cores) {
    if (requests - share->last_seen > 2 * MERGE_STEP_TICKS * busy_cores)
        return;
    others->lines_per_cycle += share->lines_per_cycle;
    others->count++;
}

ALWAYS_INLINE bool cores_can_exhaust_memory(const struct out_of_order *model, size_t busy_cores) {
    return (double)busy_cores * model->core_gb_s > model->memory_gb_s;
}

/* `now` is the core's time. */
ALWAYS_INLINE void memory_share_begin_turn(struct memory_share *share,
                                           const struct sim_config *config, times now,
                                           struct other_shares others, size_t busy_cores) {
    const times zero = {0};
    const double per_gb_s = 1 / (config->clock_ghz * (double)config->line_bytes);
    const float core = (float)(config->out_of_order.core_gb_s * per_gb_s),
                memory = (float)(config->out_of_order.memory_gb_s * per_gb_s);
    times used =
        times_min(share->turn_lines / times_max(now - share->turn_start, zero + 1), zero + core);
    share->lines_per_cycle = (share->lines_per_cycle + used) / 2;
    /* A core that moves nothing would halve this down to numbers that the host is slow with. */
    share->lines_per_cycle = times_where(share->lines_per_cycle > 1e-20F, share->lines_per_cycle);
    share->turn_lines = zero;
    share->turn_start = now;
    float equal_share = memory / (float)min_u64(others.count + 1, busy_cores);
    times granted = times_max(memory - others.lines_per_cycle, zero + equal_share);
    share->cycles_per_line = 1 / times_min(granted, zero + core);
}
