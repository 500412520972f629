/* The schedules and the rules, against a scripted machine. */
#include "pirate/control/baseline.h"
#include "pirate/control/reach.h"
#include "pirate/control/self_test.h"
#include "tests/drive_controller.h"

static void each_schedule_gives_the_scripted_curve(void **state) {
    struct run *run = *state;
    for (enum schedule schedule = 0; schedule < SCHEDULE_COUNT; schedule++) {
        struct scripted machine = scripted_machine();
        struct control_settings settings = defaults();
        settings.rules.schedule = schedule;
        drive(run, &machine, settings);
        assert_int_equal(machine.runs, schedule == SCHEDULE_FIXED ? 4 : 1);
        each_row(row, *run) {
            double cpi = row->cache_bytes < 2 * MIB ? 2 : 1;
            assert_int_equal(row->status, STATUS_OK);
            assert_near(row->values[METRIC_CPI], cpi, 1e-4);
            assert_near(row->values[METRIC_SLOWDOWN], cpi, 1e-4);
            assert_near(row->values[METRIC_FETCH_RATIO], 0.02, 1e-5);
            assert_near(row->values[METRIC_MISS_RATIO], 0.01, 1e-5);
            assert_near(row->values[METRIC_MPKI], 5, 1e-2);
            assert_near(row->values[METRIC_BANDWIDTH], 0.01 * 64 / cpi, 1e-3);
        }
    }
}

static void sizes_are_visited_largest_first_in_intervals_of_the_length_asked_for(void **state) {
    struct run *run = *state;
    struct scripted machine = scripted_machine();
    struct control_settings settings = defaults();
    settings.interval_instructions = 20000000;
    drive(run, &machine, settings);
    for (size_t i = 0; i + 1 < run->intervals.list.count; i++) {
        assert_int_equal(run->intervals.list.items[i].cache_bytes, (4 - i % 4) * MIB);
        assert_near(run->intervals.list.items[i].counts[ROLE_INSTRUCTIONS], 20000000, 250000);
    }
}

static void the_refill_after_gaining_space_is_not_measured(void **state) {
    static const double refill_rates[] = {1, 0.01, 0.0004};
    for (size_t i = 0; i < COUNT_OF(refill_rates); i++) {
        struct scripted machine = scripted_machine();
        machine.fetch_rate = 0;
        machine.refill_rate = refill_rates[i];
        drive(*state, &machine, defaults());
        assert_row(state, 3, STATUS_OK, "");
        assert_int_equal(row_at(state, 3)->counts[ROLE_FETCHES], 0);
        assert_near(row_at(state, 0)->pirate_fetch_ratio, 0, 1e-9);
    }
}

static double slow_when_small_in_second_half(const struct scripted *self) {
    return self->cache_bytes < 2 * MIB && self->progress > self->instructions_per_run / 2 ? 10 : 1;
}

static void intervals_of_equal_time_do_not_underweight_a_slow_phase(void **state) {
    struct scripted machine = scripted_machine();
    struct control_settings settings = defaults();
    machine.cpi = slow_when_small_in_second_half;
    settings.interval_ns = 2 * MILLISECOND_NS;
    drive(*state, &machine, settings);
    assert_near(row_at(state, 0)->values[METRIC_CPI], 5.5, 0.15);
    assert_row(state, 0, STATUS_PARTIAL, "uncertain");
}

static void a_steady_row_of_few_rounds_is_partial_beside_one_that_varies(void **state) {
    struct scripted machine = scripted_machine();
    struct control_settings settings = defaults();
    machine.cpi = slow_when_small_in_second_half;
    settings.interval_instructions = 50000000;
    drive(*state, &machine, settings);
    assert_row(state, 1, STATUS_PARTIAL, "by chance");
    assert_row(state, 2, STATUS_OK, "");
}

static void a_pirate_that_loses_lines_gives_rejected_rows_and_empty_cells(void **state) {
    struct scripted machine = scripted_machine();
    struct control_settings settings = defaults();
    machine.pirate_loss = loses_below_3m;
    drive(*state, &machine, settings);
    assert_row(state, 1, STATUS_REJECTED, "lost 2% of its lines (limit 1%)");
    assert_row(state, 2, STATUS_OK, "");
    assert_int_equal(row_at(state, 1)->counts[ROLE_INSTRUCTIONS], COUNT_UNKNOWN);

    settings.rules.threshold = 0.5;
    settings.sizes.bytes[0] = 512 * KIB;
    drive(*state, &machine, settings);
    assert_row(state, 0, STATUS_REJECTED, "over a tenth of this size");
    assert_row(state, 1, STATUS_OK, "");

    settings.rules.verify = false;
    drive(*state, &machine, settings);
    assert_row(state, 0, STATUS_UNVERIFIED, "skipped");
}

static double loses_in_last_third(const struct scripted *self) {
    return self->progress > self->instructions_per_run * 2 / 3 ? 0.02 : 0;
}

static void many_rejections_make_a_row_partial(void **state) {
    struct scripted machine = scripted_machine();
    machine.pirate_loss = loses_in_last_third;
    drive(*state, &machine, defaults());
    assert_row(state, 0, STATUS_PARTIAL, "were rejected");
}

static void rejected_intervals_that_hold_the_fetches_make_a_row_partial(void **state) {
    struct run *run = *state;
    struct scripted machine = scripted_machine();
    struct control_settings settings = defaults();
    struct error error;
    drive(run, &machine, settings);
    run->intervals.list.items[4].verdict = VERDICT_REJECTED;
    run->intervals.list.items[4].counts[ROLE_FETCHES] = row_at(state, 3)->counts[ROLE_FETCHES];
    run->intervals.list.items[5].warm_capped = 1;
    assert_ok(curve_init(&run->curve, &settings.sizes, "scripted", &error) &&
              judge_curve(&settings.rules, &run->intervals, &run->curve, &error));
    assert_row(state, 3, STATUS_PARTIAL, "of the fetches");
    assert_row(state, 2, STATUS_PARTIAL, "hit its cap");
}

static void a_slow_or_descheduled_pirate_is_rejected(void **state) {
    struct scripted machine = scripted_machine();
    struct control_settings settings = defaults();
    machine.cpu_share = 0.97;
    drive(*state, &machine, settings);
    assert_row(state, 0, STATUS_REJECTED, "97.0% of its CPU");
    machine = scripted_machine();
    settings.interval_ns = 400 * MICROSECOND_NS; /* 8 sweeps of 3M, and 12 of 2M */
    drive(*state, &machine, settings);
    assert_row(state, 0, STATUS_REJECTED, "made 8 sweeps");
    assert_row(state, 1, STATUS_OK, "");
}

static void a_failed_sharing_test_discards_the_rounds_on_both_sides(void **state) {
    struct run *run = *state;
    struct scripted machine = scripted_machine();
    machine.machine.is_guest = true;
    machine.unshared_from = 3;
    machine.unshared_to = 4;
    drive(run, &machine, defaults());
    for (size_t i = 0; i + 1 < run->intervals.list.count; i++) {
        const struct interval *interval = &run->intervals.list.items[i];
        assert_int_equal(interval->verdict == VERDICT_REJECTED,
                         interval->round == 3 || interval->round == 4);
    }
}

static void a_short_target_gives_partial_and_unvisited_rows_and_repeating_visits_all(void **state) {
    struct scripted machine = scripted_machine();
    struct control_settings settings = defaults();
    settings.interval_instructions = 100000000;
    machine.instructions_per_run = 4.2e8;
    settings.seed = 2;
    drive(*state, &machine, settings);
    assert_row(state, 3, STATUS_PARTIAL, "--schedule fixed or --repeat auto");
    assert_row(state, 0, STATUS_UNVISITED, "ended first");
    settings.repeat = 30;
    drive(*state, &machine, settings);
    assert_true(row_has_numbers(row_at(state, 0)));
}

static void a_pirate_outgrows_its_l2_and_a_row_is_partial_where_that_steals_too_much(void **state) {
    struct run *run = *state;
    struct scripted machine = scripted_machine();
    machine.machine.private_bytes[0] = MIB;
    drive(run, &machine, defaults());
    assert_int_equal(run->intervals.list.items[1].pirate_bytes, MIB + MIB / 2);
    assert_int_equal(run->intervals.list.items[2].pirate_bytes, 2 * MIB);
    assert_row(state, 3, STATUS_OK, "");
    assert_row(state, 2, STATUS_PARTIAL, "under twice its L2");
    assert_null(strstr(row_at(state, 1)->note, "under twice its L2"));
}

static void the_target_is_paused_only_on_request_and_only_to_warm_the_pirate(void **state) {
    struct scripted machine = scripted_machine();
    struct control_settings settings = defaults();
    drive(*state, &machine, settings);
    assert_near(machine.paused_ns, 0, 0);
    settings.pause_target = true;
    drive(*state, &machine, settings);
    assert_true(machine.paused_ns > 0 && !machine.paused);
    assert_near(row_at(state, 0)->values[METRIC_BANDWIDTH], 0.32, 1e-3);
}

static void delay_and_duration_bound_the_stretch(void **state) {
    struct scripted machine = scripted_machine();
    struct control_settings settings = defaults();
    machine.cpi = slow_when_small_in_second_half;
    settings.duration_ns = 500 * MILLISECOND_NS;
    drive(*state, &machine, settings);
    assert_near(row_at(state, 0)->values[METRIC_CPI], 1, 1e-4);
    settings.delay_ns = 1100 * MILLISECOND_NS;
    drive(*state, &machine, settings);
    assert_near(row_at(state, 0)->values[METRIC_CPI], 10, 1e-3);
}

static void differing_exit_statuses_stop_the_runs(void **state) {
    struct run *run = *state;
    struct scripted machine = scripted_machine();
    struct control_settings settings = defaults();
    machine.later_exit_code = 3;
    settings.rules.schedule = SCHEDULE_FIXED;
    drive(run, &machine, settings);
    assert_int_equal(machine.runs, 2);
    assert_contains(run->outcome.flaw, "status 3");
}

static void whole_runs_are_shuffled_and_give_slowdown_only_where_the_cache_is_shared(void **state) {
    struct run *run = *state;
    struct scripted machine = scripted_machine();
    struct control_settings settings = defaults();
    settings.rules = (struct rules){.threshold = 0.01,
                                    .verify = true,
                                    .schedule = SCHEDULE_FIXED,
                                    .whole_runs = true,
                                    .line_bytes = 64};
    settings.repeat = 5;
    machine.instructions_per_run = 3e8;
    machine.machine.is_guest = true;
    drive(run, &machine, settings);
    size_t in_order = 0;
    for (size_t i = 0; i < 20; i++)
        in_order += run->intervals.list.items[i].cache_bytes == (4 - i % 4) * MIB;
    assert_in_range(in_order, 0, 12);
    assert_row(state, 0, STATUS_OK, "");
    assert_near(row_at(state, 0)->values[METRIC_SLOWDOWN], 2, 1e-3);
    machine.unshared_to = UINT64_MAX;
    drive(run, &machine, settings);
    each_row(row, *run) assert_int_equal(row->status, STATUS_REJECTED);
}

static void the_self_test_refuses_wrong_counters_and_separate_caches(void **state) {
    static const struct counter_test wrong[] = {{0, 0, 1}, {0.7, 0, 1}, {1.3, 0, 1},
                                                {1, 1, 1}, {1, 0, 0.3}, {1, 0, 2}};
    struct scripted machine = scripted_machine();
    struct self_test test;
    struct error error;
    (void)state;
    assert_ok(self_test_run(&machine.machine, (struct self_test_leeway){0}, &test, &error));
    machine.unshared_to = UINT64_MAX;
    assert_false(self_test_run(&machine.machine, (struct self_test_leeway){0}, &test, &error));
    assert_contains(error.message, "do not share a cache");
    for (size_t i = 0; i < COUNT_OF(wrong); i++) {
        machine = scripted_machine();
        machine.counter_test = wrong[i];
        assert_false(self_test_run(&machine.machine, (struct self_test_leeway){0}, &test, &error));
    }
}

static void the_reach_is_where_the_pirate_starts_to_lose_lines(void **state) {
    struct scripted machine = scripted_machine();
    struct control_settings settings = defaults();
    struct reach reach;
    struct error error;
    char flaw[256] = "";
    (void)state;
    machine.pirate_loss = loses_below_3m;
    assert_ok(reach_measure(&machine.machine, &settings, false, &reach, &error));
    assert_int_equal(reach.bytes, MIB);
    assert_in_range(reach.least_bytes, 3 * MIB - 64 * KIB, 3 * MIB);
    assert_int_equal(reach.others_bytes, 0);
    assert_int_equal(machine.runs, 0);
    reach_note_flaw(&reach, SCRIPTED_LLC_BYTES, flaw, sizeof flaw);
    assert_contains(flaw, "only 1M of the 4M LLC");
}

static void measuring_the_reach_takes_under_two_seconds_however_slow_the_pirate(void **state) {
    struct scripted machine = scripted_machine();
    struct control_settings settings = defaults();
    struct reach reach;
    struct error error;
    (void)state;
    machine.pirate_loss = loses_below_3m;
    machine.others_bytes = MIB;
    machine.lines_per_ns = 0.0005; /* 130 ms for a sweep of the LLC */
    assert_ok(reach_measure(&machine.machine, &settings, false, &reach, &error));
    assert_true(machine.now_ns < 2e9);
    assert_near(reach.others_bytes, MIB, 64);
}

static void
a_slow_round_trip_passes_only_on_a_known_topology_or_if_lines_are_evicted(void **state) {
    struct scripted machine = scripted_machine();
    struct self_test test;
    struct error error;
    machine.unshared_to = UINT64_MAX;
    machine.machine.topology_is_known = true;
    assert_ok(self_test_run(&machine.machine, (struct self_test_leeway){0}, &test, &error));

    machine.machine.topology_is_known = false;
    machine.machine.is_guest = machine.evicts = true;
    assert_ok(self_test_run(&machine.machine, (struct self_test_leeway){0}, &test, &error));
    drive(*state, &machine, defaults());
    assert_row(state, 0, STATUS_OK, "");
}

static void a_size_under_four_times_the_pirates_l2s_is_partial(void **state) {
    struct scripted machine = scripted_machine();
    machine.machine.private_bytes[0] = 512 * KIB;
    drive(*state, &machine, defaults());
    assert_row(state, 0, STATUS_PARTIAL, "uncertain by 512K, over a quarter");
    assert_row(state, 1, STATUS_OK, "");
}

static double loses_everywhere(const struct scripted *self) {
    return self->pirate_bytes ? 0.02 : 0;
}

static void whole_runs_drop_a_size_that_cannot_become_ok_and_stop_when_none_can(void **state) {
    struct scripted machine = scripted_machine();
    struct control_settings settings = defaults();
    settings.rules = (struct rules){.threshold = 0.01,
                                    .verify = true,
                                    .schedule = SCHEDULE_FIXED,
                                    .whole_runs = true,
                                    .line_bytes = 64};
    settings.repeat = 7;
    machine.instructions_per_run = 5e7;
    machine.pirate_loss = loses_below_3m;
    drive(*state, &machine, settings);
    assert_int_equal(machine.runs, 2 + 2 * 7);
    assert_row(state, 1, STATUS_REJECTED, "lost");
    assert_row(state, 2, STATUS_OK, "");

    machine.runs = 0;
    machine.pirate_loss = loses_everywhere;
    drive(*state, &machine, settings);
    assert_int_equal(machine.runs, 4);

    machine = scripted_machine();
    machine.instructions_per_run = 5e7;
    settings.rules.repeats_until_ok = true;
    drive(*state, &machine, settings);
    assert_int_equal(machine.runs, 4 * MIN_ROUNDS);
    assert_row(state, 0, STATUS_OK, "");
}

/* Of each 83 M instructions, 30% are slow, and the more so the smaller the cache. */
static double slow_in_bursts(const struct scripted *self) {
    return fmod(self->progress, 83e6) < 0.3 * 83e6 ? 6 - (double)self->cache_bytes / MIB : 1;
}

static void
repeating_until_ok_finds_the_mean_of_strong_phases_in_fewer_runs_than_sizes(void **state) {
    struct run *run = *state;
    struct control_settings settings = defaults();
    size_t held = 0;
    sizes_by_ways(&settings.sizes, SCRIPTED_LLC_BYTES, 16);
    settings.rules.repeats_until_ok = true;
    for (settings.seed = 1; settings.seed <= 4; settings.seed++) {
        struct scripted machine = scripted_machine();
        machine.cpi = slow_in_bursts;
        machine.instructions_per_run = 8 * 83e6;
        drive(run, &machine, settings);
        assert_in_range(machine.runs, 2, 15);
        each_row(row, *run) {
            double cpi = 0.7 + 0.3 * (6 - (double)row->cache_bytes / MIB);
            expect(row->status == STATUS_OK, "%s", row->note);
            assert_near(row->values[METRIC_CPI], cpi, 0.08 * cpi);
            held += fabs(row->values[METRIC_CPI] - cpi) <= fmax(row->ci95[METRIC_CPI], 1e-3);
        }
    }
    assert_in_range(held, 56, 64); /* the confidence intervals hold the truth */
}

/* Every fourth part of the program is slow. Half of the sampled size's intervals fell in one. */
static void a_baseline_takes_out_the_bias_of_meeting_too_many_slow_phases(void **state) {
    struct placed_interval baseline[40], met[10];
    struct error error;
    double cycles = 0;
    (void)state;
    for (size_t i = 0; i < COUNT_OF(baseline); i++)
        baseline[i] = (struct placed_interval){
            .totals = {[ROLE_INSTRUCTIONS] = 100, [ROLE_CYCLES] = i % 4 ? 100 : 300},
            .start = 100 * (double)i,
            .length = 100};
    for (size_t i = 0; i < COUNT_OF(met); i++) {
        met[i] = baseline[2 * i];
        met[i].totals[ROLE_CYCLES] = i % 2 ? 110 : 510;
    }
    assert_ok(baseline_correct(met, COUNT_OF(met), baseline, COUNT_OF(baseline), &error));
    for (size_t i = 0; i < COUNT_OF(met); i++)
        cycles += met[i].totals[ROLE_CYCLES];
    assert_near(cycles / 1000, 0.75 * 1.1 + 0.25 * 5.1, 1e-9);
}

static void repeating_until_ok_stops_at_once_where_one_run_settles_every_row(void **state) {
    struct scripted machine = scripted_machine();
    struct control_settings settings = defaults();
    settings.rules.repeats_until_ok = true;
    machine.pirate_loss = loses_below_3m;
    drive(*state, &machine, settings);
    assert_int_equal(machine.runs, 1);
    assert_row(state, 1, STATUS_REJECTED, "lost");
    assert_row(state, 2, STATUS_OK, "");
}

static void
repeating_until_ok_gives_a_target_shorter_than_a_round_a_run_for_each_size(void **state) {
    struct scripted machine = scripted_machine();
    struct control_settings settings = defaults();
    settings.rules.repeats_until_ok = true;
    machine.cpi = slow_when_small_in_second_half;
    machine.instructions_per_run = 3e6;
    drive(*state, &machine, settings);
    assert_in_range(machine.runs, 5, 8);
    for (size_t i = 0; i < 4; i++)
        assert_row(state, i, STATUS_OK, "");
    assert_near(row_at(state, 0)->values[METRIC_CPI], 5.5, 0.3);
}

int main(void) {
    return RUN_TESTS(
        RUN(the_reach_is_where_the_pirate_starts_to_lose_lines),
        RUN(measuring_the_reach_takes_under_two_seconds_however_slow_the_pirate),
        RUN(a_slow_round_trip_passes_only_on_a_known_topology_or_if_lines_are_evicted),
        RUN(a_size_under_four_times_the_pirates_l2s_is_partial),
        RUN(whole_runs_drop_a_size_that_cannot_become_ok_and_stop_when_none_can),
        RUN(repeating_until_ok_finds_the_mean_of_strong_phases_in_fewer_runs_than_sizes),
        RUN(a_baseline_takes_out_the_bias_of_meeting_too_many_slow_phases),
        RUN(repeating_until_ok_stops_at_once_where_one_run_settles_every_row),
        RUN(repeating_until_ok_gives_a_target_shorter_than_a_round_a_run_for_each_size),
        RUN(each_schedule_gives_the_scripted_curve),
        RUN(sizes_are_visited_largest_first_in_intervals_of_the_length_asked_for),
        RUN(the_refill_after_gaining_space_is_not_measured),
        RUN(intervals_of_equal_time_do_not_underweight_a_slow_phase),
        RUN(a_pirate_that_loses_lines_gives_rejected_rows_and_empty_cells),
        RUN(a_steady_row_of_few_rounds_is_partial_beside_one_that_varies),
        RUN(many_rejections_make_a_row_partial),
        RUN(rejected_intervals_that_hold_the_fetches_make_a_row_partial),
        RUN(a_slow_or_descheduled_pirate_is_rejected),
        RUN(a_failed_sharing_test_discards_the_rounds_on_both_sides),
        RUN(a_short_target_gives_partial_and_unvisited_rows_and_repeating_visits_all),
        RUN(the_target_is_paused_only_on_request_and_only_to_warm_the_pirate),
        RUN(a_pirate_outgrows_its_l2_and_a_row_is_partial_where_that_steals_too_much),
        RUN(delay_and_duration_bound_the_stretch), RUN(differing_exit_statuses_stop_the_runs),
        RUN(whole_runs_are_shuffled_and_give_slowdown_only_where_the_cache_is_shared),
        RUN(the_self_test_refuses_wrong_counters_and_separate_caches));
}
