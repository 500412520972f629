/* The clocks of all cores, at a group of sizes. Only a kernel can look inside one (miss_clock.h).
 */
#pragma once

#include "analysis/trace/stream.h"

/* All zeroes is a machine that has not started. */
struct clocks {
    struct core_clock *by_core[MAX_CORES];
    size_t core_count, running; /* `running` made the last far access */
    uint64_t far_accesses;
};
