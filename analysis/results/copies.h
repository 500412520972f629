/* The throughput of several copies of a program that share the LLC equally, from one curve.
 * Section III.2.1 of "Cache Pirating". */
#pragma once

#include "analysis/results/curve.h"

enum limit { LIMIT_NONE, LIMIT_CACHE, LIMIT_BANDWIDTH, LIMIT_UNKNOWN };

struct copies {
    uint64_t copies, cache_bytes;
    double speedup, bandwidth_gb_s; /* of all together */
    enum limit limit;
    double demand_gb_s;
    enum status status; /* the worst of the rows that it rests on */
};

struct columns copies_columns(void);

/* `bandwidth_gb_s` is the most that memory can deliver. Nothing is extrapolated: a share outside
 * the curve's numbers is LIMIT_UNKNOWN. */
struct copies copies_predict(const struct curve *curve, uint64_t llc_bytes, uint64_t count,
                             double bandwidth_gb_s);
