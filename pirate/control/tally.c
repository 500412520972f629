#include "pirate/control/tally.h"
#include "pirate/control/baseline.h"

#include <stdlib.h>

#define WHOLE_RUN_SHARE 0.9
enum { FEWEST_TO_CORRECT = 10 }; /* intervals, from which a slope against the baseline is taken */

struct totals_by_role {
    double sums[TOTALS];
};

/* What tallying one size needs besides its tally. */
struct size_state {
    /* If shifted runs measured this size, intervals of runs before this one are left out. Otherwise
     * it is 0. */
    uint64_t first_run;
    struct totals_by_role in_round;
    size_t kept_in_round;
    double kept_at_ns; /* the middle of the last of those */
    struct ratio_sum spread[METRIC_COUNT];
    ARRAY(struct placed_interval) placed;
};

struct tallying {
    const struct rules *rules;
    const struct intervals *intervals;
    const struct curve *curve;
    struct tally *tallies;
    struct size_state *states;
    bool *is_superseded; /* by interval: its run had a gap, and another at its size had none */
};

/* The row's index, or the number of rows for an interval of no row's size. */
static size_t row_of(const struct curve *curve, const struct interval *interval) {
    uint64_t bytes = interval_size(interval, curve->is_by_pressure);
    const struct row *row =
        bsearch(&bytes, curve->rows.items, curve->rows.count, sizeof *row, compare_u64);
    return row ? (size_t)(row - curve->rows.items) : curve->rows.count;
}

static void add_weighted(double *sums, const struct interval *interval, double weight) {
    for (size_t i = 0; i < ROLE_COUNT; i++)
        sums[i] += weight * count_to_real(interval->counts[i]);
    /* Time in which the Target slept would lower the bandwidth of whichever size it fell in. */
    sums[TIME] += weight * (double)min_u64(interval->wall_ns, interval->target_ns);
    sums[CPU_TIME] += weight * count_to_real(interval->target_ns);
    sums[WORK] += weight * count_to_real(interval->work);
}

static struct ratio_terms terms_of(enum metric metric, const double *sums, size_t intervals,
                                   uint64_t line_bytes) {
    const struct ratio_terms terms[METRIC_COUNT] = {
        [METRIC_CPI] = {sums[ROLE_CYCLES], sums[ROLE_INSTRUCTIONS]},
        [METRIC_BANDWIDTH] = {sums[ROLE_FETCHES] * (double)line_bytes, sums[TIME]},
        [METRIC_MISS_RATIO] = {sums[ROLE_MISSES], sums[ROLE_ACCESSES]},
        [METRIC_FETCH_RATIO] = {sums[ROLE_FETCHES], sums[ROLE_ACCESSES]},
        [METRIC_MPKI] = {1000 * sums[ROLE_MISSES], sums[ROLE_INSTRUCTIONS]},
        [METRIC_NS_PER_WORK] = {sums[CPU_TIME], sums[WORK]},
        [METRIC_SLOWDOWN] = {sums[TIME], (double)intervals}};
    return terms[metric];
}

static void count_kept(const struct rules *rules, struct tally *tally,
                       const struct interval *interval) {
    tally->kept++;
    tally->warm_capped |= interval->warm_capped != 0;
    tally->fits_private_caches |= interval->pirate_bytes / 2 < interval->uncertain_bytes;
    for (size_t i = 0; i < MAX_COUNTS; i++)
        tally->counts[i] += count_to_real(interval->counts[i]);
    tally->fetches_or_misses += count_to_real(fetches_or_misses(interval->counts));
    tally->target_ns += count_to_real(interval->target_ns);
    tally->work += count_to_real(interval->work);
    tally->user_ns += count_to_real(interval->user_ns);
    tally->kernel_ns += count_to_real(interval->kernel_ns);
    tally->turnover_sum += fmax(turnover_per_sweep(rules, interval), 0);
    tally->pirate_instructions += count_to_real(interval->pirate_instructions);
    tally->pirate_cycles += count_to_real(interval->pirate_cycles);
    tally->pirate_ns += (double)interval->pirate_cpu_ns;
    tally->threads = max_u64(tally->threads, interval->pirate_threads);
    tally->uncertain_bytes = max_u64(tally->uncertain_bytes, interval->uncertain_bytes);
}

/* Adds the interval to the tally's unweighted sums. Returns whether the interval was kept. */
static bool count_interval(const struct rules *rules, struct tally *tally,
                           const struct interval *interval) {
    if (interval->verdict == VERDICT_UNUSED) {
        tally->last_unused = interval->cut_short ? tally->last_unused : interval;
        return false;
    }
    tally->pirate_fetches[interval->verdict] += count_to_real(interval->pirate_fetches);
    tally->pirate_lines[interval->verdict] += count_to_real(interval->pirate_lines);
    if (interval->verdict == VERDICT_KEPT) {
        count_kept(rules, tally, interval);
        return true;
    }
    tally->rejected++;
    if (rules_pair_sizes(rules) && !interval->shared)
        tally->unshared++;
    else if (rules_pair_sizes(rules) && pirate_was_disturbed(interval))
        tally->disturbed++;
    else
        tally->rejected_fetches += count_to_real(fetches_or_misses(interval->counts));
    tally->last_rejected =
        interval->shared || !rules_pair_sizes(rules) ? interval : tally->last_rejected;
    if (!tally->least_bad || interval->pirate_fetch_ratio < tally->least_bad->pirate_fetch_ratio)
        tally->least_bad = interval;
    return false;
}

static void close_round(struct tally *tally, struct size_state *state, bool is_complete,
                        uint64_t line_bytes) {
    if (!state->kept_in_round)
        return;
    for (enum metric metric = 0; metric < METRIC_COUNT; metric++) {
        struct ratio_terms terms =
            terms_of(metric, state->in_round.sums, state->kept_in_round, line_bytes);
        ratio_sum_add(&state->spread[metric], terms.top, terms.bottom);
        tally->ci95[metric] = ratio_sum_ci95(&state->spread[metric]);
    }
    for (size_t i = 0; i < TOTALS; i++)
        tally->weighted[i] += state->in_round.sums[i];
    tally->samples++;
    tally->complete_samples += is_complete;
    state->kept_in_round = 0;
    state->in_round = (struct totals_by_role){0};
}

static double end_instructions(const struct interval *interval) {
    return count_to_real(interval->start_instructions) +
           count_to_real(interval->counts[ROLE_INSTRUCTIONS]);
}

double widest_gap_in_run(const struct interval *intervals, size_t count) {
    double widest = 0, measured_to = 0, end = 0;
    for (size_t i = 0; i < count; i++) {
        end = end_instructions(&intervals[i]);
        if (intervals[i].verdict == VERDICT_UNUSED)
            continue;
        widest = fmax(widest, count_to_real(intervals[i].start_instructions) - measured_to);
        measured_to = end;
    }
    return end > 0 ? fmax(widest, end - measured_to) / end : 0;
}

/* Where the run that starts at interval `first` ends. */
static size_t end_of_run(const struct intervals *intervals, size_t first) {
    const struct interval *all = intervals->list.items;
    size_t end = first;
    while (end < intervals->list.count && all[end].run == all[first].run)
        end++;
    return end;
}

/* Under --schedule fixed a run should measure the whole program, but trying another Pirate thread
 * leaves a gap. This finds each size's best run, and if that has no gap, sets aside those that do.
 */
static void choose_fixed_runs(const struct tallying *tallying) {
    const struct interval *all = tallying->intervals->list.items;
    const size_t count = tallying->intervals->list.count, rows = tallying->curve->rows.count;
    for (size_t row = 0; row < rows; row++)
        tallying->tallies[row].coverage.widest_gap = NAN;
    for (size_t first = 0, end; first < count; first = end) {
        size_t row = row_of(tallying->curve, &all[first]);
        end = end_of_run(tallying->intervals, first);
        if (row == rows)
            continue;
        double gap = widest_gap_in_run(all + first, end - first),
               *least = &tallying->tallies[row].coverage.widest_gap;
        *least = fmin(*least, gap);
        for (size_t i = first; i < end; i++)
            tallying->is_superseded[i] = gap > MAX_GAP_SHARE;
    }
    for (size_t i = 0; i < count; i++) {
        if (tallying->is_superseded[i] &&
            tallying->tallies[row_of(tallying->curve, &all[i])].coverage.widest_gap > MAX_GAP_SHARE)
            tallying->is_superseded[i] = false;
    }
}

/* How far the Target had come, in instructions or else in work. */
static double progress_before(const struct interval *interval) {
    return count_to_real(interval->counts[ROLE_INSTRUCTIONS] == COUNT_UNKNOWN
                             ? interval->start_work
                             : interval->start_instructions);
}

static double progress_in(const struct interval *interval) {
    return count_to_real(interval->counts[ROLE_INSTRUCTIONS] == COUNT_UNKNOWN
                             ? interval->work
                             : interval->counts[ROLE_INSTRUCTIONS]);
}

static double progress_after(const struct interval *interval) {
    return progress_before(interval) + progress_in(interval);
}

static struct timed_cost cost_in_round(const struct rules *rules, const struct size_state *state) {
    struct ratio_terms terms =
        terms_of(rules->counts_work  ? METRIC_NS_PER_WORK
                 : rules->whole_runs ? METRIC_SLOWDOWN
                                     : METRIC_CPI,
                 state->in_round.sums, state->kept_in_round, rules->line_bytes);
    return (struct timed_cost){ratio(terms.top, terms.bottom), state->kept_at_ns};
}

static void pair_with_reference(const struct tallying *tallying, double weight, bool follows_on) {
    struct timed_cost reference =
        cost_in_round(tallying->rules, &tallying->states[curve_reference_index(tallying->curve)]);
    for (size_t i = 0; i < tallying->curve->rows.count; i++)
        pairing_add_round(&tallying->tallies[i].pairing,
                          cost_in_round(tallying->rules, &tallying->states[i]), reference, weight,
                          follows_on);
}

/* Tallies the round that starts at interval `first`, and returns where the next one starts. */
static size_t add_round(const struct tallying *tallying, size_t first) {
    const struct rules *rules = tallying->rules;
    const struct curve *curve = tallying->curve;
    const struct interval *all = tallying->intervals->list.items;
    size_t end = first, visited = 0, in_reach = 0;
    for (; end < tallying->intervals->list.count && all[end].round == all[first].round; end++)
        visited += !all[end].cut_short;
    for (size_t i = 0; i < curve->rows.count; i++)
        in_reach += curve->rows.items[i].cache_bytes >= rules->least_bytes;
    /* The progress that a round stands for includes its warm-ups, but not the pause that
     * --schedule sampled makes before it. */
    bool follows_on =
        rules->schedule == SCHEDULE_DYNAMIC && first && all[first - 1].run == all[first].run;
    /* Between paired rounds, the controller may also have waited for sharing or for work. */
    if (follows_on && rules_pair_sizes(rules))
        follows_on =
            all[first - 1].shared && !all[first - 1].cut_short && all[first - 1].short_of_work != 1;
    double progress = progress_after(&all[end - 1]) -
                      (follows_on ? progress_after(&all[first - 1]) : progress_before(&all[first]));
    for (size_t i = first; i < end; i++) {
        size_t row = row_of(curve, &all[i]);
        if (row == curve->rows.count || tallying->states[row].first_run ||
            tallying->is_superseded[i] || !count_interval(rules, &tallying->tallies[row], &all[i]))
            continue;
        tallying->states[row].kept_in_round++;
        tallying->states[row].kept_at_ns = (double)all[i].start_ns + (double)all[i].wall_ns / 2;
        add_weighted(tallying->states[row].in_round.sums, &all[i],
                     rules->weighted ? ratio(progress, progress_in(&all[i])) : 1);
    }
    if (rules_pair_sizes(rules))
        pair_with_reference(tallying, rules->weighted ? progress : 1, follows_on);
    for (size_t i = 0; i < curve->rows.count; i++)
        close_round(&tallying->tallies[i], &tallying->states[i],
                    rules->whole_runs || rules_pair_sizes(rules) || visited >= in_reach,
                    rules->line_bytes);
    return end;
}

/* Decides which runs count for each size. A size that shifted runs measured takes nothing from the
 * first run, whose intervals are short and follow no timetable. A size that had a run to itself
 * takes nothing from the runs before that one. */
static void choose_runs(const struct tallying *tallying) {
    const struct interval *all = tallying->intervals->list.items;
    size_t count = tallying->intervals->list.count;
    for (size_t first = 0, end = 0; first < count; first = end) {
        double measured = 0;
        bool has_one_size = true;
        end = end_of_run(tallying->intervals, first);
        for (size_t i = first; i < end; i++) {
            size_t row = row_of(tallying->curve, &all[i]);
            measured += count_to_real(all[i].counts[ROLE_INSTRUCTIONS]);
            has_one_size &= all[i].cache_bytes == all[first].cache_bytes;
            if (row < tallying->curve->rows.count && run_is_shifted(tallying->rules, all[i].run) &&
                all[i].verdict != VERDICT_UNUSED && !tallying->states[row].first_run) {
                tallying->states[row].first_run = all[i].run;
                tallying->tallies[row].sampling = SAMPLED_IN_PLACES;
            }
        }
        size_t row = row_of(tallying->curve, &all[first]);
        if (row < tallying->curve->rows.count && run_is_shifted(tallying->rules, all[first].run) &&
            has_one_size && all[end - 1].cut_short &&
            measured >= WHOLE_RUN_SHARE * end_instructions(&all[end - 1])) {
            tallying->states[row].first_run = all[first].run;
            tallying->tallies[row].sampling = MEASURED_WHOLE;
        }
    }
}

/* The size nearest to `row` that had a run to itself, or NULL. */
static const struct size_state *nearest_baseline(const struct tallying *tallying, size_t row) {
    size_t count = tallying->curve->rows.count;
    for (size_t step = 2; step < 2 * count; step++) {
        size_t other = step % 2 ? row + step / 2 : row - step / 2;
        if (other < count && tallying->tallies[other].sampling == MEASURED_WHOLE &&
            tallying->tallies[other].kept > tallying->tallies[other].rejected)
            return &tallying->states[other];
    }
    return NULL;
}

/* Sets the weighted totals and the confidence intervals of a size that shifted runs measured. */
static bool weigh_places(const struct tallying *tallying, size_t row, double run_instructions,
                         struct error *error) {
    struct tally *tally = &tallying->tallies[row];
    struct placed_interval *placed = tallying->states[row].placed.items;
    size_t count = tally->samples = tally->complete_samples = tallying->states[row].placed.count;
    bool is_sampled = count && tally->sampling != MEASURED_WHOLE;
    const struct size_state *baseline =
        is_sampled && count >= FEWEST_TO_CORRECT ? nearest_baseline(tallying, row) : NULL;
    struct ratio_terms *terms = allocate(count, sizeof *terms, error);
    bool ok = terms &&
              (!is_sampled ||
               positions_weigh(placed, count, run_instructions, &tally->coverage, error)) &&
              (!baseline || baseline_correct(placed, count, baseline->placed.items,
                                             baseline->placed.count, error));
    for (size_t kind = 0; ok && kind < TOTALS; kind++) {
        for (size_t i = 0; i < count; i++)
            tally->weighted[kind] +=
                placed[i].totals[kind] * (is_sampled ? placed[i].extent / placed[i].length : 1);
        if (tally->weighted[kind] < 0) /* the correction overshot a count that is next to nothing */
            tally->weighted[kind] = 0;
    }
    for (enum metric metric = 0; ok && is_sampled && metric < METRIC_NS_PER_WORK; metric++) {
        for (size_t i = 0; i < count; i++)
            terms[i] = terms_of(metric, placed[i].totals, 1, tallying->rules->line_bytes);
        tally->ci95[metric] = positions_ci95(placed, terms, count);
    }
    free(terms);
    return ok;
}

static bool add_shifted_runs(const struct tallying *tallying, struct error *error) {
    double run_instructions = 0;
    for (size_t i = 0; i < tallying->intervals->list.count; i++) {
        const struct interval *interval = &tallying->intervals->list.items[i];
        size_t row = row_of(tallying->curve, interval);
        struct placed_interval placed = {.start = count_to_real(interval->start_instructions),
                                         .length =
                                             count_to_real(interval->counts[ROLE_INSTRUCTIONS])};
        add_weighted(placed.totals, interval, 1);
        run_instructions = fmax(run_instructions, end_instructions(interval));
        if (row < tallying->curve->rows.count && tallying->states[row].first_run &&
            interval->run >= tallying->states[row].first_run && placed.start >= 0 &&
            placed.length > 0 &&
            count_interval(tallying->rules, &tallying->tallies[row], interval) &&
            !array_push(&tallying->states[row].placed, placed, error))
            return false;
    }
    for (size_t i = 0; i < tallying->curve->rows.count; i++) {
        if (tallying->states[i].first_run && !weigh_places(tallying, i, run_instructions, error))
            return false;
    }
    return true;
}

struct tally *tally_intervals(const struct rules *rules, const struct intervals *intervals,
                              const struct curve *curve, struct error *error) {
    size_t count = curve->rows.count;
    struct tallying tallying = {rules,
                                intervals,
                                curve,
                                allocate(count, sizeof(struct tally), error),
                                allocate(count, sizeof(struct size_state), error),
                                allocate(intervals->list.count, sizeof(bool), error)};
    bool ok = tallying.tallies && tallying.states && tallying.is_superseded;
    for (size_t i = 0; ok && i < count; i++) {
        tallying.tallies[i].sampling =
            rules->schedule == SCHEDULE_FIXED ? MEASURED_WHOLE : SAMPLED_IN_ROUNDS;
        for (size_t metric = 0; metric < METRIC_COUNT; metric++)
            tallying.tallies[i].ci95[metric] = NAN;
    }
    if (ok)
        choose_runs(&tallying);
    if (ok && rules->schedule == SCHEDULE_FIXED && !rules->whole_runs)
        choose_fixed_runs(&tallying);
    for (size_t first = 0; ok && first < intervals->list.count;)
        first = add_round(&tallying, first);
    for (size_t i = 0; ok && i < count; i++)
        pairing_finish(&tallying.tallies[i].pairing);
    ok = ok && add_shifted_runs(&tallying, error);
    for (size_t i = 0; tallying.states && i < count; i++)
        free(tallying.states[i].placed.items);
    free(tallying.states);
    free(tallying.is_superseded);
    if (!ok)
        free(tallying.tallies);
    return ok ? tallying.tallies : NULL;
}
