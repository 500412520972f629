/* The rules that keep or reject an interval, and that make rows of the kept ones. The controller
 * applies them as it measures, and `pirate-analyze curve` to stored intervals. */
#pragma once

#include "analysis/results/result.h"

/* An interval needs MIN_SWEEPS of the Pirate to be kept, and a sampled row MIN_ROUNDS to be
 * `ok`. */
enum { MIN_SWEEPS = 10, MIN_ROUNDS = 5 };

/* With this much work in an interval, one unit more or less is 2% of it. */
enum { MIN_WORK = 50 };

/* The one list of schedules: X(identifier, name). */
#define EACH_SCHEDULE(X) X(DYNAMIC, "dynamic") X(FIXED, "fixed") X(SAMPLED, "sampled")
#define SCHEDULE_IDENTIFIER(identifier, name) SCHEDULE_##identifier,
enum schedule { EACH_SCHEDULE(SCHEDULE_IDENTIFIER) SCHEDULE_COUNT };

struct rules {
    /* The highest fetch ratio at which the Pirate counts as resident. */
    double threshold;
    bool verify;
    enum schedule schedule;
    /* Intervals differ in their instructions, so each is weighted by the instructions of its
     * round. */
    bool weighted;
    bool whole_runs; /* each interval is a whole run, of which only the time is known */
    uint64_t line_bytes;
    uint64_t least_bytes; /* smaller sizes are beyond the Pirate's reach, and are not visited */
    /* Set by --repeat auto. Under `dynamic`, every run after the first is then a shifted run. */
    bool repeats_until_ok;
    bool
        by_pressure; /* the sizes are those of the Pirate's array, and need not stay in the cache */
    bool counts_work;
    double unit_cost_ns; /* what counting one unit of work costs the Target */
};

/* Whether each size is compared with the reference size of the same round. That cancels changes in
 * the machine's speed, such as other tenants cause. */
static inline bool rules_pair_sizes(const struct rules *rules) {
    return rules->by_pressure || rules->counts_work;
}

/* The CPU time per unit of work, or without --work the CPI. */
static inline double interval_cost(const struct rules *rules, const struct interval *interval) {
    return rules->counts_work
               ? count_ratio(interval->target_ns, interval->work)
               : count_ratio(interval->counts[ROLE_CYCLES], interval->counts[ROLE_INSTRUCTIONS]);
}

/* Whether the run with this number, counted from 1, is a shifted run (see shifted_run.h). */
static inline bool run_is_shifted(const struct rules *rules, uint64_t run) {
    return rules->repeats_until_ok && rules->schedule == SCHEDULE_DYNAMIC && run > 1 &&
           !rules_pair_sizes(rules);
}

/* The Target's fetches; where no event counts them, its misses, which are a lower bound. */
static inline uint64_t fetches_or_misses(const uint64_t *counts) {
    return counts[counts[ROLE_FETCHES] == COUNT_UNKNOWN ? ROLE_MISSES : ROLE_FETCHES];
}

/* Whether a Pirate of `pirate_bytes` held its lines well enough to leave `cache_bytes`. */
bool pirate_was_resident(const struct rules *rules, double fetch_ratio, uint64_t pirate_bytes,
                         uint64_t cache_bytes);

/* Whether other work, or the host of a VM, took the Pirate's CPU for too long. */
bool pirate_was_disturbed(const struct interval *interval);

/* The share of its cache that the Target replaced during one sweep of the Pirate. Under a policy
 * other than LRU, a Pirate that sweeps too slowly can stay resident and still change which of the
 * Target's lines are evicted. The fetch ratio of a pointer chase came out 3.5 points too low at a
 * turnover of 0.15, and 0.5 points too low at 0.05. */
double turnover_per_sweep(const struct rules *rules, const struct interval *interval);

/* Sets the interval's verdict, its reason and its `pirate_fetch_ratio` from what was counted. The
 * reason's text is kept in `all`. */
void judge_interval(const struct rules *rules, struct intervals *all, struct interval *interval);

/* The largest part of a run that may lie between the intervals of an `ok` row, where these are
 * meant to cover the run. A phase could hide in a larger one. */
#define MAX_GAP_SHARE 0.0625

/* The longest part of one run that no kept or rejected interval measured, as a share of the run.
 * The intervals are in order of time. Returns 0 if instructions were not counted. */
double widest_gap_in_run(const struct interval *intervals, size_t count);

#define VARYING_SLOWDOWN_NOTE "the slowdown varies too much between rounds; measure for longer"

/* Fills the rows of a fresh curve from judged intervals, which are in order of time. */
bool judge_curve(const struct rules *rules, const struct intervals *intervals, struct curve *curve,
                 struct error *error);

/* What more runs could do for a row. */
enum prospect {
    PROSPECT_DONE,          /* it is `ok`, or would be but for --no-verify */
    PROSPECT_IMPROVES,      /* it has too few intervals so far */
    PROSPECT_STAYS_PARTIAL, /* it will stay `partial`, for a reason that more runs do not remove */
    PROSPECT_REJECTED,      /* too many of its intervals are rejected for it to recover */
};

/* Gives a prospect for each size. `repetitions_left` is how often the schedule could yet repeat. */
bool judge_prospects(const struct rules *rules, const struct intervals *intervals,
                     const struct sizes *sizes, uint64_t repetitions_left, enum prospect *prospects,
                     struct error *error);

/* The rules as run.json stores them, for judge_again. */
json_t *rules_json(const struct rules *rules);

/* Judges a stored result's intervals again, and replaces its curve, in memory only. `threshold`
 * overrides the stored one unless it is NAN. The StatStack columns of the old curve are kept. */
bool judge_again(struct result *result, double threshold, struct error *error);
