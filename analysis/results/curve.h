/* A curve: one row for each cache size, or for each size of the Pirate's own array, its pressure.
 * An unknown value is NAN or COUNT_UNKNOWN, never 0. */
#pragma once

#include "analysis/results/table.h"
#include "common/numbers.h"
#include "common/sizes.h"

/* What is counted of the Target. Further events, from -e, follow these. */
enum role { ROLE_INSTRUCTIONS, ROLE_CYCLES, ROLE_ACCESSES, ROLE_MISSES, ROLE_FETCHES, ROLE_COUNT };

enum { MAX_EXTRA_EVENTS = 16, MAX_COUNTS = ROLE_COUNT + MAX_EXTRA_EVENTS, MAX_EVENT_NAME = 256 };
enum { MAX_PRIVATE_LEVELS = 5 };

enum status { STATUS_OK, STATUS_PARTIAL, STATUS_REJECTED, STATUS_UNVISITED, STATUS_UNVERIFIED };

enum metric {
    METRIC_CPI,
    METRIC_BANDWIDTH,
    METRIC_MISS_RATIO,
    METRIC_FETCH_RATIO,
    METRIC_MPKI,
    METRIC_NS_PER_WORK,
    METRIC_SLOWDOWN,
    METRIC_HELD_BYTES, /* of the Pirate's array; only in a curve by pressure */
    METRIC_COUNT,
};

struct row {
    union {
        uint64_t cache_bytes;
        uint64_t pirate_bytes; /* in a curve by pressure */
    };
    char source[32];
    enum status status;
    double values[METRIC_COUNT], ci95[METRIC_COUNT];
    uint64_t counts[MAX_COUNTS];
    uint64_t writebacks, coherence_misses, read_misses, write_misses, icache_misses;
    uint64_t level_misses[MAX_PRIVATE_LEVELS];
    uint64_t intervals_kept, intervals_rejected;
    double pirate_fetch_ratio, pirate_cpi;
    uint64_t pirate_threads, cache_bytes_uncertainty;
    uint64_t work;       /* in the unit of --work */
    double kernel_share; /* of the Target's CPU time */
    double statstack_miss_ratio, statstack_ci95;
    char note[1024];
};

struct extra_events {
    size_t count;
    char names[MAX_EXTRA_EVENTS][MAX_EVENT_NAME];
};

struct curve {
    ARRAY(struct row) rows; /* smallest first */
    struct extra_events extras;
    bool is_by_pressure;
};

/* The row in which the Target has the most cache. Slowdowns are against it. */
static inline size_t curve_reference_index(const struct curve *curve) {
    return curve->is_by_pressure ? 0 : curve->rows.count - 1;
}

/* Makes an `unvisited` row for each size. */
bool curve_init(struct curve *curve, const struct sizes *sizes, const char *source,
                struct error *error);
void curve_free(struct curve *curve);

/* Computes the metrics of the CPU's counts. A total that is NAN makes its metrics NAN. */
void row_derive(struct row *row, const double totals[ROLE_COUNT], double time_ns,
                uint64_t line_bytes);

/* Gives the reason why a row with numbers may be biased, and makes it `partial` if it was `ok`. */
void row_mark_partial(struct row *row, const char *format, ...) PRINTF_LIKE(2);

/* Calls row_mark_partial on every row, unless `reason` is empty. */
void curve_mark_partial(struct curve *curve, const char *reason);

/* Sets each slowdown from the CPIs. */
void curve_set_slowdowns(struct curve *curve);

static inline bool row_has_numbers(const struct row *row) {
    return row->status != STATUS_REJECTED && row->status != STATUS_UNVISITED;
}

struct sizes curve_sizes(const struct curve *curve);
bool curve_has_numbers(const struct curve *curve);
bool curve_has_metric(const struct curve *curve, enum metric metric);

const char *role_name(enum role role);
const char *status_name(enum status status);
const char *const *status_choices(void); /* every name, for the status column */

/* Appends a column for each extra event, whose counts start at `offset` in a record. */
void add_extra_columns(struct columns *columns, const struct extra_events *extras, size_t offset);

/* The columns of curve.csv. They point into `extras`. */
struct columns curve_columns(const struct extra_events *extras);
/* The same for the curve's own file, which may be pressure.csv. */
struct columns curve_file_columns(const struct curve *curve);

/* Blanks the cells that have no column in this kind of curve, and that a table so leaves alone. */
void row_blank_rest(const struct curve *curve, struct row *row);
