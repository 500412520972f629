/* Makes the rows of a curve from the tallies of its sizes, and decides which rows are `partial`. */
#include "common/text.h"
#include "common/units.h"
#include "pirate/control/tally.h"

#include <stdlib.h>
#include <string.h>

/* The limits beyond which a row is `partial`. docs/pirate.md describes the rules. */
#define MAX_REJECTED_SHARE 0.1
#define MAX_CLOCK_CHANGE 0.05
#define MAX_CPI_UNCERTAINTY 0.05
#define MAX_RATIO_UNCERTAINTY 0.007 /* of a miss or fetch ratio, under --repeat auto */
#define MAX_SIZE_UNCERTAINTY 0.25
#define MAX_TURNOVER 0.1
/* A paired slowdown may be uncertain by the greater of these shares: of itself, and of its excess
 * over 1. */
#define MAX_SLOWDOWN_UNCERTAINTY 0.1
#define MAX_EXCESS_UNCERTAINTY 0.33
#define MAX_COUNTING_SHARE 0.05 /* of the Target's time */
#define FLAT_FETCH_CHANGE 0.1   /* from one size to the next */
enum { FEW_SAMPLES = 20, CHANCE_DISTURBANCES = 2 };

/* The tally and the row of one size. All tallies are in one array, from `smallest` to `largest`, so
 * `tally - 1` and `tally + 1` are those of the neighbouring sizes. */
struct size_view {
    const struct rules *rules;
    const struct tally *tally, *smallest, *largest;
    const struct tally *reference; /* in which the Target has the most cache */
    struct row *row;
};

/* The relative change in clock rate between the largest size and this one, on whichever side it is
 * greater. Cycles are counted only in user mode, but CPU time includes the kernel. So the Target's
 * cycles per nanosecond are its clock rate only if it seldom enters the kernel. If they are under
 * 90% of the Pirate's, which always stays in user mode, only the Pirate's are used. */
static double clock_change(const struct tally *tally, const struct tally *largest) {
    double pirate = ratio(largest->pirate_cycles, largest->pirate_ns);
    double target = ratio(largest->counts[ROLE_CYCLES], largest->target_ns);
    double change = ratio(ratio(tally->pirate_cycles, tally->pirate_ns), pirate) - 1;
    double own = ratio(ratio(tally->counts[ROLE_CYCLES], tally->target_ns), target) - 1;
    return !(target < 0.9 * pirate) && !(fabs(change) > fabs(own)) ? own : change;
}

static bool cpi_is_uncertain(const struct tally *tally) {
    return tally->samples >= MIN_ROUNDS &&
           tally->ci95[METRIC_CPI] >
               MAX_CPI_UNCERTAINTY *
                   ratio(tally->weighted[ROLE_CYCLES], tally->weighted[ROLE_INSTRUCTIONS]);
}

static double fetch_rate(const struct tally *tally) {
    return ratio(tally->weighted[isnan(tally->weighted[ROLE_FETCHES]) ? ROLE_MISSES : ROLE_FETCHES],
                 tally->weighted[ROLE_INSTRUCTIONS]);
}

/* The rejections that may have left only some of the Target's phases. A Pirate that is disturbed
 * more often than not may be so by the Target's clients. */
static size_t telling_rejections(const struct tally *tally) {
    return tally->rejected - tally->unshared -
           (tally->disturbed > tally->kept + CHANCE_DISTURBANCES ? 0 : tally->disturbed);
}

/* Each of the three check_ functions looks for one kind of reason to make the row `partial`, notes
 * it in the row, and returns whether it found any. */

static bool check_rejections(struct size_view view) {
    const struct tally *tally = view.tally;
    size_t rejected = telling_rejections(tally), total = tally->kept + rejected;
    double fetch_share =
        ratio(tally->rejected_fetches, tally->rejected_fetches + tally->fetches_or_misses);
    if ((double)rejected > MAX_REJECTED_SHARE * (double)total)
        row_mark_partial(view.row, "%zu of %zu %s were rejected, the last because %s", rejected,
                         total, view.rules->whole_runs ? "runs" : "intervals",
                         tally->last_rejected->reason);
    else if (fetch_share > MAX_REJECTED_SHARE)
        row_mark_partial(view.row, "rejected intervals held %.0f%% of the fetches",
                         100 * fetch_share);
    else
        return false;
    return true;
}

static bool check_sampling(struct size_view view) {
    const struct tally *tally = view.tally;
    const char *advice = view.rules->repeats_until_ok ? "try --schedule fixed"
                                                      : "try --schedule fixed or --repeat auto";
    bool is_sampled = tally->sampling != MEASURED_WHOLE;
    double ratio_ci95 = fmax(tally->ci95[METRIC_FETCH_RATIO], tally->ci95[METRIC_MISS_RATIO]);
    if (rules_pair_sizes(view.rules))
        advice = "measure for longer";
    if (view.rules->whole_runs && tally->complete_samples < MIN_ROUNDS)
        row_mark_partial(view.row, "under %d runs were kept", MIN_ROUNDS);
    else if (is_sampled && tally->complete_samples < MIN_ROUNDS)
        row_mark_partial(view.row, "under %d %s rounds were kept; %s", MIN_ROUNDS,
                         rules_pair_sizes(view.rules) ? "sound" : "complete", advice);
    else if (cpi_is_uncertain(tally))
        row_mark_partial(
            view.row, "the CPI varies so much between rounds that it is uncertain by over 5%%; %s",
            advice);
    else if (is_sampled && view.rules->repeats_until_ok && ratio_ci95 > MAX_RATIO_UNCERTAINTY)
        row_mark_partial(view.row, "the miss or fetch ratio is uncertain by %.1f points; %s",
                         100 * ratio_ci95, advice);
    else if (tally->sampling == SAMPLED_IN_PLACES && tally->coverage.widest_gap > MAX_GAP_SHARE)
        row_mark_partial(view.row,
                         "no interval at this size was kept in one part, %.0f%%, of the run; %s",
                         100 * tally->coverage.widest_gap, advice);
    else if (!is_sampled && tally->coverage.widest_gap > MAX_GAP_SHARE)
        row_mark_partial(
            view.row,
            "one part, %.0f%%, of the run was not measured; give the Target more work, or "
            "set the Pirate's --threads",
            100 * tally->coverage.widest_gap);
    else if (is_sampled && tally->kept < FEW_SAMPLES &&
             ((tally > view.smallest && cpi_is_uncertain(tally - 1)) ||
              (tally < view.largest && cpi_is_uncertain(tally + 1))))
        row_mark_partial(
            view.row,
            "its few rounds may have met one phase by chance, since a size beside it varies; %s",
            advice);
    else
        return false;
    return true;
}

static void check_cache_size(struct size_view view) {
    const struct tally *tally = view.tally;
    double turnover = tally->turnover_sum / (double)tally->kept;
    /* Where the curve is flat, it does not matter which of the Target's lines stay. */
    bool is_flat =
        tally < view.largest && fetch_rate(tally + 1) > (1 - FLAT_FETCH_CHANGE) * fetch_rate(tally);
    if (turnover > MAX_TURNOVER && !is_flat)
        row_mark_partial(
            view.row,
            "the Target replaced %.0f%% of its cache during each of the Pirate's sweeps, "
            "which can hide misses; give the Pirate more --threads",
            100 * turnover);
    if (tally->fits_private_caches)
        row_mark_partial(
            view.row, "a Pirate cannot steal as little as this exactly: it is under twice its L2");
    if ((double)tally->uncertain_bytes > MAX_SIZE_UNCERTAINTY * (double)view.row->cache_bytes)
        row_mark_partial(
            view.row, "the Pirate's own L2s make this size uncertain by %s, over a quarter of it",
            format_bytes(tally->uncertain_bytes).text);
}

static bool check_conditions(struct size_view view) {
    const struct tally *tally = view.tally;
    size_t note_length = strlen(view.row->note);
    double change = clock_change(tally, view.reference),
           counting_share = ratio(tally->work * view.rules->unit_cost_ns, tally->target_ns);
    if (!view.rules->by_pressure)
        check_cache_size(view);
    if (counting_share > MAX_COUNTING_SHARE)
        row_mark_partial(
            view.row,
            "counting the calls took over %.0f%% of the Target's time, which hides its slowdown; "
            "count a rarer function, or reads, writes, bytes-read, bytes-written or file:PATH, "
            "which cost nothing",
            100 * MAX_COUNTING_SHARE);
    if (tally->warm_capped)
        row_mark_partial(view.row, "a warm-up hit its cap");
    if (fabs(change) > MAX_CLOCK_CHANGE)
        row_mark_partial(
            view.row,
            "the clock rate differed by %+.0f%% from the largest size's; fix the CPU frequency",
            100 * change);
    return strlen(view.row->note) > note_length;
}

static void explain_empty_row(struct size_view view) {
    struct row *row = view.row;
    row->status = view.tally->rejected ? STATUS_REJECTED : STATUS_UNVISITED;
    if (view.tally->rejected)
        text_set(row->note, "%s", view.tally->least_bad->reason);
    else if (view.tally->last_unused && view.rules->counts_work)
        text_set(row->note, "%s", view.tally->last_unused->reason);
    else if (row->cache_bytes < view.rules->least_bytes)
        text_set(
            row->note,
            "beyond the Pirate's reach: even with no Target, it could not leave as little as %s",
            format_bytes(view.rules->least_bytes - 1).text);
    else if (view.rules->schedule == SCHEDULE_FIXED || rules_pair_sizes(view.rules))
        text_set(row->note, "the run ended before this size was measured");
    else
        text_set(row->note, "the Target ended first; try --schedule fixed or --repeat auto");
}

static double mean_time(const struct tally *tally) {
    return ratio(tally->weighted[TIME], (double)tally->kept);
}

/* For the timer backend: sets the slowdown to this size's mean run time over the largest size's.
 * Returns whether the largest size needs more runs. */
static bool set_slowdown_from_time(struct size_view view) {
    const struct tally *tally = view.tally, *largest = view.largest;
    struct row *row = view.row;
    row->values[METRIC_SLOWDOWN] = ratio(mean_time(tally), mean_time(largest));
    row->ci95[METRIC_SLOWDOWN] =
        row->values[METRIC_SLOWDOWN] *
        hypot(ratio(tally->ci95[METRIC_SLOWDOWN], mean_time(tally)),
              tally == largest ? 0 : ratio(largest->ci95[METRIC_SLOWDOWN], mean_time(largest)));
    if (!largest->kept) {
        row->status = STATUS_REJECTED;
        text_set(row->note, "no run at the largest size was kept to compare with");
    } else if (largest->complete_samples < MIN_ROUNDS && row->status == STATUS_OK) {
        row_mark_partial(row, "under %d runs at the largest size were kept", MIN_ROUNDS);
    }
    return largest->complete_samples < MIN_ROUNDS;
}

/* Sets the slowdown from the rounds that kept both this size and the reference. Returns whether it
 * needs more of them. */
static bool set_paired_slowdown(struct size_view view) {
    const struct ratio_sum *pairs = &view.tally->pairing.pairs;
    struct row *row = view.row;
    /* A CPI does not drift with the machine's speed as a time does, so one whole run will do. */
    bool needs_rounds = view.tally->sampling != MEASURED_WHOLE || view.rules->counts_work ||
                        isnan(row->values[METRIC_CPI]);
    row->values[METRIC_SLOWDOWN] = ratio(pairs->top, pairs->bottom);
    row->ci95[METRIC_SLOWDOWN] =
        view.tally == view.reference ? (double)NAN : pairing_ci95(&view.tally->pairing);
    if (pairs->groups < (needs_rounds ? MIN_ROUNDS : 1) && !strstr(row->note, "under "))
        row_mark_partial(
            row,
            "under %d sound rounds kept both this size and the one that it is compared with; "
            "measure for longer",
            MIN_ROUNDS);
    else if (pairs->groups >= MIN_ROUNDS &&
             row->ci95[METRIC_SLOWDOWN] >
                 fmax(MAX_SLOWDOWN_UNCERTAINTY * row->values[METRIC_SLOWDOWN],
                      MAX_EXCESS_UNCERTAINTY * (row->values[METRIC_SLOWDOWN] - 1)))
        row_mark_partial(row, VARYING_SLOWDOWN_NOTE);
    return row->status == STATUS_PARTIAL;
}

/* Fills in the row, and returns a first estimate of its prospect. weigh_prospect then decides
 * whether too many intervals were rejected for the row to recover. */
static enum prospect fill_row(struct size_view view) {
    const struct tally *tally = view.tally;
    struct row *row = view.row;
    enum verdict shown = tally->kept ? VERDICT_KEPT : VERDICT_REJECTED;
    row->intervals_kept = tally->kept;
    row->intervals_rejected = tally->rejected;
    row->pirate_fetch_ratio = ratio(tally->pirate_fetches[shown], tally->pirate_lines[shown]);
    if (!tally->kept) {
        explain_empty_row(view);
        return PROSPECT_IMPROVES;
    }
    row->status = view.rules->verify ? STATUS_OK : STATUS_UNVERIFIED;
    if (!view.rules->verify)
        text_set(row->note, "the sharing and residency checks were skipped");
    for (size_t i = 0; i < MAX_COUNTS; i++)
        row->counts[i] = real_to_count(tally->counts[i]);
    row_derive(row, tally->weighted, tally->weighted[TIME], view.rules->line_bytes);
    for (size_t i = 0; i < METRIC_SLOWDOWN; i++)
        row->ci95[i] = tally->ci95[i];
    row->work = real_to_count(tally->work);
    row->values[METRIC_NS_PER_WORK] = ratio(tally->weighted[CPU_TIME], tally->weighted[WORK]);
    row->kernel_share = ratio(tally->kernel_ns, tally->kernel_ns + tally->user_ns);
    if (view.rules->by_pressure)
        row->values[METRIC_HELD_BYTES] =
            row->pirate_bytes
                ? (double)row->pirate_bytes *
                      (1 - (row->pirate_fetch_ratio > 1 ? 1 : row->pirate_fetch_ratio))
                : 0;
    row->pirate_cpi = ratio(tally->pirate_cycles, tally->pirate_instructions);
    row->pirate_threads = tally->threads;
    row->cache_bytes_uncertainty = view.rules->by_pressure ? COUNT_UNKNOWN : tally->uncertain_bytes;

    bool needs_more = check_rejections(view);
    needs_more |= check_sampling(view);
    bool stays_partial = check_conditions(view);
    if (rules_pair_sizes(view.rules))
        needs_more |= set_paired_slowdown(view);
    else if (view.rules->whole_runs)
        needs_more |= set_slowdown_from_time(view);
    return stays_partial ? PROSPECT_STAYS_PARTIAL : needs_more ? PROSPECT_IMPROVES : PROSPECT_DONE;
}

static enum prospect weigh_prospect(struct size_view view, enum prospect prospect,
                                    uint64_t repetitions_left) {
    const struct rules *rules = view.rules;
    const struct tally *tally = view.tally;
    double total = (double)(tally->kept + tally->rejected);
    /* Could the share of rejected intervals fall within its limit, if all further ones were kept?
     * The timer backend gets one more in each repetition. For the other backends, assume as many
     * again as the size has had, and at least 10. */
    double further = rules->whole_runs ? (double)repetitions_left : fmax(total, 10);
    bool is_shifting = run_is_shifted(rules, 2);
    /* Shifted runs will replace the first run's intervals, in which the Pirate was still gaining
     * threads. So the first run rules a size out only if it rejected all of several intervals. */
    if (is_shifting && tally->sampling == SAMPLED_IN_ROUNDS && prospect != PROSPECT_DONE &&
        (tally->kept || total < MIN_ROUNDS))
        return PROSPECT_IMPROVES;
    if (prospect != PROSPECT_DONE &&
        (double)telling_rejections(tally) > MAX_REJECTED_SHARE * (total + further))
        return PROSPECT_REJECTED;
    return is_shifting && tally->sampling == MEASURED_WHOLE && prospect == PROSPECT_IMPROVES
               ? PROSPECT_STAYS_PARTIAL
               : prospect;
}

/* `prospects` may be NULL. */
static bool fill_rows(const struct rules *rules, const struct intervals *intervals,
                      struct curve *curve, uint64_t repetitions_left, enum prospect *prospects,
                      struct error *error) {
    struct tally *tallies = tally_intervals(rules, intervals, curve, error);
    if (!tallies)
        return false;
    for (size_t i = 0; i < curve->rows.count; i++) {
        struct size_view view = {rules,
                                 &tallies[i],
                                 tallies,
                                 &tallies[curve->rows.count - 1],
                                 &tallies[curve_reference_index(curve)],
                                 &curve->rows.items[i]};
        enum prospect prospect = fill_row(view);
        if (prospects)
            prospects[i] = weigh_prospect(view, prospect, repetitions_left);
    }
    const struct row *reference = &curve->rows.items[curve_reference_index(curve)];
    for (size_t i = 0;
         rules_pair_sizes(rules) && reference->status == STATUS_PARTIAL && i < curve->rows.count;
         i++) {
        if (curve->rows.items[i].status == STATUS_OK)
            row_mark_partial(&curve->rows.items[i], "in the size that it is compared with, %s",
                             reference->note);
    }
    if (!rules->whole_runs && !rules_pair_sizes(rules))
        curve_set_slowdowns(curve);
    free(tallies);
    return true;
}

bool judge_curve(const struct rules *rules, const struct intervals *intervals, struct curve *curve,
                 struct error *error) {
    return fill_rows(rules, intervals, curve, 0, NULL, error);
}

bool judge_prospects(const struct rules *rules, const struct intervals *intervals,
                     const struct sizes *sizes, uint64_t repetitions_left, enum prospect *prospects,
                     struct error *error) {
    struct curve curve = {.is_by_pressure = rules->by_pressure};
    bool ok = curve_init(&curve, sizes, "", error) &&
              fill_rows(rules, intervals, &curve, repetitions_left, prospects, error);
    curve_free(&curve);
    return ok;
}
