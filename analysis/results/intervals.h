/* The record of one measurement interval, and the table of them in intervals.csv. An interval holds
 * what was counted, in whole numbers, so that it can be judged again exactly. */
#pragma once

#include "analysis/results/curve.h"
#include "common/map.h"

enum verdict {
    VERDICT_KEPT,
    VERDICT_REJECTED,
    VERDICT_UNUSED, /* too short to judge, through no fault of the Pirate */
};

struct interval {
    uint64_t run, round;
    uint64_t cache_bytes; /* unknown in a run by pressure */
    enum verdict verdict;
    const char *reason;          /* from intervals_keep_reason; "" for one that is kept */
    uint64_t start_ns, wall_ns;  /* start_ns is counted from the start of the run */
    uint64_t start_instructions; /* also from the start of the run */
    uint64_t counts[MAX_COUNTS];
    uint64_t target_ns; /* CPU time, over all its threads */
    /* These are unknown without --work. The kernel samples the last two at its ticks. */
    uint64_t start_work, work, user_ns, kernel_ns;
    uint64_t uncounted_ns; /* the most that any group of counters was off the PMU */
    uint64_t stray_ns;     /* that the Target ran on CPUs not its own */
    uint64_t pirate_bytes, pirate_threads;
    uint64_t
        uncertain_bytes; /* how much of pirate_bytes its private caches may keep from the LLC */
    double pirate_fetch_ratio;
    uint64_t pirate_fetches, pirate_lines;       /* of the thread with the worst ratio */
    uint64_t pirate_sweeps, pirate_cpu_ns;       /* the least of any thread */
    uint64_t pirate_instructions, pirate_cycles; /* of its first thread */
    /* These are 0 or 1. */
    uint64_t shared; /* the sharing tests before and after it passed */
    uint64_t warm_capped;
    uint64_t too_cold;  /* its round's warm-up proved too short later; unknown in older results */
    uint64_t suspended; /* by Ctrl-Z */
    uint64_t cut_short; /* by the end of the run, or by --control */
    uint64_t short_of_work; /* it did not get the work that it waited for; unknown without --work */
};

/* The size of the row that an interval belongs to. */
static inline uint64_t interval_size(const struct interval *interval, bool is_by_pressure) {
    return is_by_pressure ? interval->pirate_bytes : interval->cache_bytes;
}

struct intervals {
    ARRAY(struct interval) list;
    struct map reasons; /* by hash: a copy of the text. Millions of intervals share a few. */
};

enum { MAX_REASON_BYTES = 128 };

void intervals_free(struct intervals *intervals);

/* Returns a copy of the text that lasts until intervals_free. */
const char *intervals_keep_reason(struct intervals *intervals, const char *text);

struct columns interval_columns(const struct extra_events *extras);

/* With `may_be_cut`, for a run that was killed, an incomplete last line is ignored. */
bool intervals_read(struct intervals *intervals, const char *path,
                    const struct extra_events *extras, bool may_be_cut, struct error *error);

/* intervals.csv while it grows. */
struct interval_log {
    FILE *file;
    struct columns columns;
    size_t written, settled; /* intervals */
    long settled_offset;
};

bool interval_log_open(struct interval_log *log, const char *path,
                       const struct extra_events *extras, struct error *error);

/* Appends the intervals that are new. A failed sharing test changes the verdict of intervals that
 * are already written: with `amended`, those since the last interval_log_settle are written again.
 * After a failure, such as a full disk, nothing more is written. */
void interval_log_update(struct interval_log *log, const struct intervals *intervals, bool amended);

/* Declares that the intervals written so far will not change. */
void interval_log_settle(struct interval_log *log);
void interval_log_close(struct interval_log *log);
