#include "analysis/results/copies.h"

#define CACHE_LIMIT 1.05

struct columns copies_columns(void) {
    static const char *const limits[] = {"none", "cache", "bandwidth", "unknown", NULL};
    const struct column columns[] = {
        COUNT_COLUMN("copies", offsetof(struct copies, copies)),
        COUNT_COLUMN("cache_bytes", offsetof(struct copies, cache_bytes)),
        REAL_COLUMN("speedup", offsetof(struct copies, speedup)),
        REAL_COLUMN("bandwidth_gb_s", offsetof(struct copies, bandwidth_gb_s)),
        CHOICE_COLUMN("limit", offsetof(struct copies, limit), limits),
        REAL_COLUMN("demand_gb_s", offsetof(struct copies, demand_gb_s)),
        CHOICE_COLUMN("status", offsetof(struct copies, status), status_choices()),
    };
    return columns_of(columns, COUNT_OF(columns), sizeof(struct copies));
}

/* Between the two rows around the size, which must both have the metric. */
static double interpolate(const struct curve *curve, uint64_t bytes, enum metric metric,
                          enum status *status) {
    const struct row *above = curve->rows.items, *end = above + curve->rows.count;
    while (above < end && above->cache_bytes < bytes)
        above++;
    if (above == end || (above == curve->rows.items && above->cache_bytes != bytes)) {
        *status = STATUS_UNVISITED;
        return NAN;
    }
    const struct row *below = above->cache_bytes == bytes ? above : above - 1;
    const enum status statuses[] = {below->status, above->status};
    for (size_t i = 0; i < COUNT_OF(statuses); i++) {
        if (*status == STATUS_OK || statuses[i] == STATUS_REJECTED ||
            statuses[i] == STATUS_UNVISITED)
            *status = statuses[i];
    }
    double share = below == above ? 0
                                  : count_ratio(bytes - below->cache_bytes,
                                                above->cache_bytes - below->cache_bytes);
    return below->values[metric] + share * (above->values[metric] - below->values[metric]);
}

struct copies copies_predict(const struct curve *curve, uint64_t llc_bytes, uint64_t count,
                             double bandwidth_gb_s) {
    struct copies copies = {.copies = count, .cache_bytes = llc_bytes / count, .status = STATUS_OK};
    enum metric time = curve_has_metric(curve, METRIC_CPI) ? METRIC_CPI : METRIC_SLOWDOWN;
    double base = interpolate(curve, llc_bytes, time, &copies.status);
    double slowdown = ratio(interpolate(curve, copies.cache_bytes, time, &copies.status), base);
    copies.demand_gb_s =
        (double)count * interpolate(curve, copies.cache_bytes, METRIC_BANDWIDTH, &copies.status);
    copies.speedup = ratio((double)count, slowdown);
    copies.bandwidth_gb_s = copies.demand_gb_s;
    copies.limit = slowdown > CACHE_LIMIT                 ? LIMIT_CACHE
                   : isnan(slowdown + copies.demand_gb_s) ? LIMIT_UNKNOWN
                                                          : LIMIT_NONE;
    if (copies.demand_gb_s > bandwidth_gb_s) {
        copies.speedup *= bandwidth_gb_s / copies.demand_gb_s;
        copies.bandwidth_gb_s = bandwidth_gb_s;
        copies.limit = LIMIT_BANDWIDTH;
    }
    return copies;
}
