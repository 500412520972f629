#include "analysis/model/sharing/own_curve.h"

bool own_curve_init(struct own_curve *own, const struct curve *curve, uint64_t line_bytes,
                    struct error *error) {
    for (size_t i = 0; i < curve->rows.count; i++) {
        const struct row *row = &curve->rows.items[i];
        double gb_s = row->values[METRIC_BANDWIDTH],
               written =
                   ratio(count_to_real(row->writebacks), count_to_real(row->counts[ROLE_FETCHES]));
        struct curve_point point = {
            .bytes = row->cache_bytes,
            .cpi = row->values[METRIC_CPI],
            .miss_ratio = row->values[METRIC_MISS_RATIO],
            .accesses_per_ns = ratio(gb_s, row->values[METRIC_FETCH_RATIO] * (double)line_bytes),
            .traffic_gb_s = gb_s * (1 + fmax(written, 0)),
            .is_ok = row->status == STATUS_OK};
        if (point.cpi > 0 && point.accesses_per_ns > 0 && !array_push(&own->points, point, error))
            return false;
    }
    return own->points.count || fail(error, "its curve has no CPI and bandwidth");
}

static double between(double low, double high, double share) {
    return low + share * (high - low);
}

struct curve_point own_curve_at(const struct own_curve *own, uint64_t bytes) {
    size_t count =
        count_up_to(own->points.items, own->points.count, sizeof *own->points.items, bytes);
    const struct curve_point *low = &own->points.items[count ? count - 1 : 0], *high = low + 1;
    if (!count || count == own->points.count || low->bytes == bytes)
        return *low;
    double share = count_ratio(bytes - low->bytes, high->bytes - low->bytes);
    return (struct curve_point){
        .bytes = bytes,
        .cpi = between(low->cpi, high->cpi, share),
        .miss_ratio = between(low->miss_ratio, high->miss_ratio, share),
        .accesses_per_ns = 1 / between(1 / low->accesses_per_ns, 1 / high->accesses_per_ns, share),
        .traffic_gb_s = between(low->traffic_gb_s, high->traffic_gb_s, share),
        .is_ok = low->is_ok && high->is_ok};
}

double fair_bandwidth(const double *wanted_gb_s, size_t count, double limit_gb_s) {
    double share = 0;
    for (size_t round = 0; round <= count; round++) {
        double left = limit_gb_s, greedy = 0;
        for (size_t i = 0; i < count; i++) {
            left -= wanted_gb_s[i] <= share ? wanted_gb_s[i] : 0;
            greedy += wanted_gb_s[i] > share;
        }
        if (greedy == 0)
            return INFINITY;
        share = left / greedy;
    }
    return share;
}
