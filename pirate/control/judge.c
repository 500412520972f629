#include "pirate/control/judge.h"

#include "common/text.h"
#include "common/units.h"

#include <string.h>

#define MIN_CPU_SHARE 0.98
#define MAX_LOST_SHARE 0.1 /* of cache_bytes */
#define MAX_UNCOUNTED_SHARE 0.001
#define MAX_STRAY_SHARE 0.005

static const char *const schedule_names[] = {EACH_SCHEDULE(CHOICE_NAME)};

static const char *schedule_name(enum schedule schedule) {
    return schedule_names[schedule];
}

bool pirate_was_resident(const struct rules *rules, double fetch_ratio, uint64_t pirate_bytes,
                         uint64_t cache_bytes) {
    return fetch_ratio <= rules->threshold &&
           fetch_ratio * (double)pirate_bytes <= MAX_LOST_SHARE * (double)cache_bytes;
}

bool pirate_was_disturbed(const struct interval *interval) {
    return !(count_ratio(interval->pirate_cpu_ns, interval->wall_ns) >= MIN_CPU_SHARE);
}

double turnover_per_sweep(const struct rules *rules, const struct interval *interval) {
    return ratio(count_to_real(fetches_or_misses(interval->counts)) * (double)rules->line_bytes,
                 count_to_real(interval->pirate_sweeps) * (double)interval->cache_bytes);
}

#define because(outcome, ...) (text_format(reason, MAX_REASON_BYTES, __VA_ARGS__), outcome)

static enum verdict judge_pirate(const struct rules *rules, const struct interval *interval,
                                 char *reason) {
    double fetch_ratio = interval->pirate_fetch_ratio;
    double cpu_share = count_ratio(interval->pirate_cpu_ns, interval->wall_ns);
    if (!interval->shared)
        return because(VERDICT_REJECTED, "the Pirate and the Target did not share a cache");
    /* A client on the Pirate's CPU changes the Target's speed, so a reference must meet the same
     * conditions as the sizes that are paired with it. */
    if (!interval->pirate_bytes && !(rules_pair_sizes(rules) && pirate_was_disturbed(interval)))
        return VERDICT_KEPT;
    if (interval->cut_short && interval->pirate_sweeps < MIN_SWEEPS && !rules->whole_runs)
        return because(VERDICT_UNUSED, "the run ended");
    if (pirate_was_disturbed(interval))
        return because(VERDICT_REJECTED, "the Pirate had %.1f%% of its CPU (98%% is needed)%s",
                       100 * cpu_share,
                       rules_pair_sizes(rules) ? "; keep other work, such as a client, off it"
                                               : "");
    if (interval->pirate_sweeps < MIN_SWEEPS)
        return because(VERDICT_REJECTED, "the Pirate made %d sweeps (%d are needed); %s",
                       (int)interval->pirate_sweeps, MIN_SWEEPS,
                       rules->whole_runs ? "the Target is too short" : "lengthen --interval");
    if (rules->by_pressure)
        return VERDICT_KEPT;
    if (isnan(fetch_ratio))
        return because(VERDICT_REJECTED, "the Pirate's fetches were not counted");
    if (fetch_ratio > rules->threshold)
        return because(VERDICT_REJECTED, "the Pirate lost %.3g%% of its lines (limit %.3g%%)",
                       100 * fetch_ratio, 100 * rules->threshold);
    if (!pirate_was_resident(rules, fetch_ratio, interval->pirate_bytes, interval->cache_bytes))
        return because(
            VERDICT_REJECTED, "the Pirate lost %s, over a tenth of this size",
            format_bytes(real_to_count(fetch_ratio * (double)interval->pirate_bytes)).text);
    return VERDICT_KEPT;
}

static enum verdict verdict_on(const struct rules *rules, const struct interval *interval,
                               char *reason) {
    double wall_ns = (double)interval->wall_ns;
    bool may_be_short = rules->schedule == SCHEDULE_FIXED || run_is_shifted(rules, interval->run);
    if (interval->cut_short && (!may_be_short || !interval->wall_ns))
        return because(VERDICT_UNUSED, "the run ended");
    if (interval->suspended)
        return because(VERDICT_REJECTED, "the run was suspended");
    if ((double)interval->uncounted_ns > MAX_UNCOUNTED_SHARE * wall_ns)
        return because(VERDICT_REJECTED,
                       "a counter was multiplexed or never ran; stop other profilers");
    if ((double)interval->stray_ns > MAX_STRAY_SHARE * wall_ns)
        return because(VERDICT_REJECTED, "the Target left its CPUs");
    if (interval->counts[ROLE_INSTRUCTIONS] == 0)
        return because(VERDICT_UNUSED, "the Target was idle");
    if (interval->too_cold == 1)
        return because(VERDICT_UNUSED, "the warm-up proved too short");
    if (rules->counts_work && interval->short_of_work)
        return because(VERDICT_UNUSED, "the Target did %s work",
                       interval->work ? "too little" : "no");
    return rules->verify ? judge_pirate(rules, interval, reason) : VERDICT_KEPT;
}

void judge_interval(const struct rules *rules, struct intervals *all, struct interval *interval) {
    char reason[MAX_REASON_BYTES] = "";
    interval->pirate_fetch_ratio = count_ratio(interval->pirate_fetches, interval->pirate_lines);
    interval->verdict = verdict_on(rules, interval, reason);
    interval->reason = intervals_keep_reason(all, reason);
}

json_t *rules_json(const struct rules *rules) {
    return json_pack("{sfsbsssbsbsIsIsbsbsbsf}", "threshold", rules->threshold, "verify",
                     rules->verify, "schedule", schedule_name(rules->schedule), "weighted",
                     rules->weighted, "whole_runs", rules->whole_runs, "line_bytes",
                     (json_int_t)rules->line_bytes, "least_bytes", (json_int_t)rules->least_bytes,
                     "repeats_until_ok", rules->repeats_until_ok, "by_pressure", rules->by_pressure,
                     "counts_work", rules->counts_work, "unit_cost_ns", rules->unit_cost_ns);
}

static bool read_rules(const struct result *result, struct rules *rules, struct sizes *sizes,
                       const char **source, struct error *error) {
    /* Results of format 1 lack `least_bytes` and `repeats_until_ok`, which then stay 0. */
    int verify, weighted, whole_runs, schedule, repeats_until_ok = 0;
    const char *schedule_text;
    json_int_t line_bytes, least_bytes = 0;
    json_t *list;
    json_error_t problem;
    if (json_unpack_ex(result->run, &problem, 0, "{sssos{sFsbsssbsbsIs?Is?b}}", "backend", source,
                       "sizes", &list, "rules", "threshold", &rules->threshold, "verify", &verify,
                       "schedule", &schedule_text, "weighted", &weighted, "whole_runs", &whole_runs,
                       "line_bytes", &line_bytes, "least_bytes", &least_bytes, "repeats_until_ok",
                       &repeats_until_ok) != 0 ||
        !text_choose(schedule_text, schedule_names, SCHEDULE_COUNT, &schedule, error))
        return fail(error, "%s in %s does not give the run's rules and sizes", RUN_FILE,
                    result->path.text);
    *rules = (struct rules){rules->threshold,
                            verify,
                            (enum schedule)schedule,
                            weighted,
                            whole_runs,
                            (uint64_t)line_bytes,
                            (uint64_t)least_bytes,
                            repeats_until_ok,
                            result->curve.is_by_pressure,
                            json_is_true(json_at(result->run, "rules.counts_work")),
                            json_number_value(json_at(result->run, "rules.unit_cost_ns"))};
    for (size_t i = 0; i < json_array_size(list); i++) {
        if (!sizes_add(sizes, (uint64_t)json_integer_value(json_array_get(list, i)), error))
            return false;
    }
    return sizes->count || fail(error, "%s in %s lists no sizes", RUN_FILE, result->path.text);
}

bool judge_again(struct result *result, double threshold, struct error *error) {
    struct rules rules;
    struct sizes sizes = {0};
    const char *source;
    if (!read_rules(result, &rules, &sizes, &source, error))
        return false;
    if (!isnan(threshold))
        rules.threshold = threshold;
    for (size_t i = 0; i < result->intervals.list.count; i++)
        judge_interval(&rules, &result->intervals, &result->intervals.list.items[i]);
    struct curve old = result->curve;
    result->curve = (struct curve){.extras = old.extras, .is_by_pressure = old.is_by_pressure};
    bool ok = curve_init(&result->curve, &sizes, source, error) &&
              judge_curve(&rules, &result->intervals, &result->curve, error);
    for (size_t i = 0; ok && old.rows.count == sizes.count && i < sizes.count; i++) {
        result->curve.rows.items[i].statstack_miss_ratio = old.rows.items[i].statstack_miss_ratio;
        result->curve.rows.items[i].statstack_ci95 = old.rows.items[i].statstack_ci95;
    }
    curve_free(&old);
    const char *flaw = json_string_value(json_at(result->run, "ending.flaw"));
    if (ok)
        curve_mark_partial(&result->curve, !result_is_finished(result) ? "the run did not finish"
                                           : flaw                      ? flaw
                                                                       : "");
    return ok;
}
