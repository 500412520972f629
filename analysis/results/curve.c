#include "analysis/results/curve.h"

#include "common/text.h"

#include <stdarg.h>
#include <string.h>

static const char *const status_names[] = {"ok",        "partial",    "rejected",
                                           "unvisited", "unverified", NULL};

const char *role_name(enum role role) {
    static const char *const names[] = {"instructions", "cycles", "accesses", "misses", "fetches"};
    return names[role];
}

const char *status_name(enum status status) {
    return status_names[status];
}

const char *const *status_choices(void) {
    return status_names;
}

#define AT(member) offsetof(struct row, member)

void add_extra_columns(struct columns *columns, const struct extra_events *extras, size_t offset) {
    for (size_t i = 0; i < extras->count; i++)
        columns->items[columns->count++] = (struct column){.name = extras->names[i],
                                                           .type = COLUMN_COUNT,
                                                           .offset = offset + i * sizeof(uint64_t)};
}

struct columns curve_columns(const struct extra_events *extras) {
    static const struct column fixed[] = {
        COUNT_COLUMN("cache_bytes", AT(cache_bytes)),
        TEXT_COLUMN("source", struct row, source),
        CHOICE_COLUMN("status", AT(status), status_names),
        REAL_COLUMN("cpi", AT(values[METRIC_CPI])),
        REAL_COLUMN("bandwidth_gb_s", AT(values[METRIC_BANDWIDTH])),
        REAL_COLUMN("miss_ratio", AT(values[METRIC_MISS_RATIO])),
        REAL_COLUMN("fetch_ratio", AT(values[METRIC_FETCH_RATIO])),
        REAL_COLUMN("mpki", AT(values[METRIC_MPKI])),
        REAL_COLUMN("slowdown", AT(values[METRIC_SLOWDOWN])),
        COUNT_COLUMN("instructions", AT(counts[ROLE_INSTRUCTIONS])),
        COUNT_COLUMN("cycles", AT(counts[ROLE_CYCLES])),
        COUNT_COLUMN("accesses", AT(counts[ROLE_ACCESSES])),
        COUNT_COLUMN("misses", AT(counts[ROLE_MISSES])),
        COUNT_COLUMN("fetches", AT(counts[ROLE_FETCHES])),
        REAL_COLUMN("pirate_fetch_ratio", AT(pirate_fetch_ratio)),
        COUNT_COLUMN("intervals_kept", AT(intervals_kept)),
        COUNT_COLUMN("intervals_rejected", AT(intervals_rejected)),
        TEXT_COLUMN("note", struct row, note),
        REAL_COLUMN("statstack_miss_ratio", AT(statstack_miss_ratio)),
        COUNT_COLUMN("writebacks", AT(writebacks)),
        REAL_COLUMN("cpi_ci95", AT(ci95[METRIC_CPI])),
        REAL_COLUMN("bandwidth_gb_s_ci95", AT(ci95[METRIC_BANDWIDTH])),
        REAL_COLUMN("miss_ratio_ci95", AT(ci95[METRIC_MISS_RATIO])),
        REAL_COLUMN("fetch_ratio_ci95", AT(ci95[METRIC_FETCH_RATIO])),
        REAL_COLUMN("mpki_ci95", AT(ci95[METRIC_MPKI])),
        REAL_COLUMN("slowdown_ci95", AT(ci95[METRIC_SLOWDOWN])),
        REAL_COLUMN("statstack_miss_ratio_ci95", AT(statstack_ci95)),
        REAL_COLUMN("pirate_cpi", AT(pirate_cpi)),
        COUNT_COLUMN("pirate_threads", AT(pirate_threads)),
        COUNT_COLUMN("cache_bytes_uncertainty", AT(cache_bytes_uncertainty)),
    };
    struct columns columns = columns_of(fixed, COUNT_OF(fixed), sizeof(struct row));
    add_extra_columns(&columns, extras, AT(counts[ROLE_COUNT]));
    /* These come after the extra events, whose places users' scripts may rely on. Results of
     * version 1 lack them. */
    static const struct column later[] = {
        COUNT_COLUMN("coherence_misses", AT(coherence_misses)),
        COUNT_COLUMN("read_misses", AT(read_misses)),
        COUNT_COLUMN("write_misses", AT(write_misses)),
        COUNT_COLUMN("l1_misses", AT(level_misses[0])),
        COUNT_COLUMN("l2_misses", AT(level_misses[1])),
        COUNT_COLUMN("l3_misses", AT(level_misses[2])),
        COUNT_COLUMN("l4_misses", AT(level_misses[3])),
        COUNT_COLUMN("l5_misses", AT(level_misses[4])),
        COUNT_COLUMN("icache_misses", AT(icache_misses)),
        COUNT_COLUMN("work", AT(work)),
        REAL_COLUMN("ns_per_work", AT(values[METRIC_NS_PER_WORK])),
        REAL_COLUMN("ns_per_work_ci95", AT(ci95[METRIC_NS_PER_WORK])),
        REAL_COLUMN("kernel_share", AT(kernel_share)),
    };
    add_optional_columns(&columns, later, COUNT_OF(later));
    return columns;
}

struct columns curve_file_columns(const struct curve *curve) {
    static const struct column first[] = {
        COUNT_COLUMN("pirate_bytes", AT(pirate_bytes)),
        TEXT_COLUMN("source", struct row, source),
        CHOICE_COLUMN("status", AT(status), status_names),
        REAL_COLUMN("slowdown", AT(values[METRIC_SLOWDOWN])),
        REAL_COLUMN("slowdown_ci95", AT(ci95[METRIC_SLOWDOWN])),
        ROUNDED_COLUMN("held_bytes", AT(values[METRIC_HELD_BYTES]), 0),
        REAL_COLUMN("pirate_fetch_ratio", AT(pirate_fetch_ratio)),
    };
    struct columns all = curve_columns(&curve->extras),
                   columns = columns_of(first, COUNT_OF(first), sizeof(struct row));
    if (!curve->is_by_pressure)
        return all;
    for (size_t i = 0; i < all.count; i++) {
        size_t same = 0;
        while (same < COUNT_OF(first) && first[same].offset != all.items[i].offset)
            same++;
        add_optional_columns(&columns, &all.items[i], same == COUNT_OF(first));
    }
    return columns;
}

void row_blank_rest(const struct curve *curve, struct row *row) {
    row->ci95[METRIC_HELD_BYTES] = NAN;
    if (!curve->is_by_pressure)
        row->values[METRIC_HELD_BYTES] = NAN;
}

bool curve_init(struct curve *curve, const struct sizes *sizes, const char *source,
                struct error *error) {
    struct columns columns = curve_file_columns(curve);
    if (!array_reserve(&curve->rows, sizes->count, error))
        return false;
    curve->rows.count = sizes->count;
    for (size_t i = 0; i < sizes->count; i++) {
        struct row *row = &curve->rows.items[i];
        table_blank(&columns, row);
        row_blank_rest(curve, row);
        row->cache_bytes = sizes->bytes[i];
        row->status = STATUS_UNVISITED;
        text_set(row->source, "%s", source);
    }
    return true;
}

void curve_free(struct curve *curve) {
    free(curve->rows.items);
    memset(&curve->rows, 0, sizeof curve->rows);
}

void row_derive(struct row *row, const double totals[ROLE_COUNT], double time_ns,
                uint64_t line_bytes) {
    row->values[METRIC_CPI] = ratio(totals[ROLE_CYCLES], totals[ROLE_INSTRUCTIONS]);
    row->values[METRIC_BANDWIDTH] = ratio(totals[ROLE_FETCHES] * (double)line_bytes, time_ns);
    row->values[METRIC_MISS_RATIO] = ratio(totals[ROLE_MISSES], totals[ROLE_ACCESSES]);
    row->values[METRIC_FETCH_RATIO] = ratio(totals[ROLE_FETCHES], totals[ROLE_ACCESSES]);
    row->values[METRIC_MPKI] = ratio(1000 * totals[ROLE_MISSES], totals[ROLE_INSTRUCTIONS]);
}

void row_mark_partial(struct row *row, const char *format, ...) {
    char reason[sizeof row->note];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(reason, sizeof reason, format, arguments);
    va_end(arguments);
    note_add(row->note, "%s", reason);
    if (row->status == STATUS_OK)
        row->status = STATUS_PARTIAL;
}

void curve_mark_partial(struct curve *curve, const char *reason) {
    for (size_t i = 0; *reason && i < curve->rows.count; i++)
        row_mark_partial(&curve->rows.items[i], "%s", reason);
}

void curve_set_slowdowns(struct curve *curve) {
    const struct row *largest = &curve->rows.items[curve->rows.count - 1];
    for (size_t i = 0; i < curve->rows.count; i++) {
        struct row *row = &curve->rows.items[i];
        row->values[METRIC_SLOWDOWN] = ratio(row->values[METRIC_CPI], largest->values[METRIC_CPI]);
        if (row != largest)
            row->ci95[METRIC_SLOWDOWN] =
                row->values[METRIC_SLOWDOWN] *
                hypot(ratio(row->ci95[METRIC_CPI], row->values[METRIC_CPI]),
                      ratio(largest->ci95[METRIC_CPI], largest->values[METRIC_CPI]));
    }
}

struct sizes curve_sizes(const struct curve *curve) {
    struct sizes sizes = {.count = curve->rows.count};
    for (size_t i = 0; i < sizes.count; i++)
        sizes.bytes[i] = curve->rows.items[i].cache_bytes;
    return sizes;
}

bool curve_has_numbers(const struct curve *curve) {
    for (size_t i = 0; i < curve->rows.count; i++) {
        if (row_has_numbers(&curve->rows.items[i]))
            return true;
    }
    return false;
}

bool curve_has_metric(const struct curve *curve, enum metric metric) {
    for (size_t i = 0; i < curve->rows.count; i++) {
        if (!isnan(curve->rows.items[i].values[metric]))
            return true;
    }
    return false;
}
