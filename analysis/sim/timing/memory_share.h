/* How much of the memory's bandwidth a core gets, at one size of the LLC in each lane of a vector.
 * This is for kernels only.
 *
 * A core gets what the other cores have lately left unused, but at least an equal share and at most
 * what one core can move. So a core that only computes takes nothing from one that streams. The
 * share is set anew for each "turn": when the far accesses pass to another core, and after a few
 * hundred of one core. */
#pragma once

#include "analysis/sim/config.h"
#include "analysis/trace/merge.h"
#include "common/lanes.h"

#include <math.h>

/* All zeroes is a core that has moved nothing. */
struct memory_share {
    double cycles_per_line[LANES]; /* in this turn */
    double lines_per_cycle[LANES]; /* what the core has lately used */
    double turn_lines[LANES], turn_start[LANES];
    uint64_t last_seen; /* how many far accesses all cores had made after this one's last */
};

/* What the other cores that are at work use. */
struct other_shares {
    real_lanes lines_per_cycle;
    size_t count;
};

/* A core is at work if it has made a far access in about the last two rounds of the merge. */
ALWAYS_INLINE void other_shares_add(struct other_shares *others, const struct memory_share *share,
                                    uint64_t far_accesses, size_t busy_cores) {
    if (far_accesses - share->last_seen > 2 * MERGE_STEP_TICKS * busy_cores)
        return;
    others->lines_per_cycle += reals_load(share->lines_per_cycle);
    others->count++;
}

ALWAYS_INLINE bool cores_can_exhaust_memory(const struct out_of_order *model, size_t busy_cores) {
    return (double)busy_cores * model->core_gb_s > model->memory_gb_s;
}

/* `now` is the core's time. */
ALWAYS_INLINE void memory_share_begin_turn(struct memory_share *share,
                                           const struct sim_config *config, real_lanes now,
                                           struct other_shares others, size_t busy_cores) {
    const real_lanes zero = {0};
    const double per_gb_s = 1 / (config->clock_ghz * (double)config->line_bytes);
    const double core = config->out_of_order.core_gb_s * per_gb_s,
                 memory = config->out_of_order.memory_gb_s * per_gb_s;
    real_lanes used = reals_min(reals_load(share->turn_lines) /
                                    reals_max(now - reals_load(share->turn_start), zero + 1),
                                zero + core);
    reals_store(share->lines_per_cycle, (reals_load(share->lines_per_cycle) + used) / 2);
    reals_store(share->turn_lines, zero);
    reals_store(share->turn_start, now);
    double equal_share = memory / fmin((double)others.count + 1, (double)busy_cores);
    real_lanes granted = reals_max(memory - others.lines_per_cycle, zero + equal_share);
    reals_store(share->cycles_per_line, 1 / reals_min(granted, zero + core));
}
