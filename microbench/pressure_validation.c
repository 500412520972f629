#include "microbench/pressure_validation.h"

#include "common/text.h"
#include "pirate/run/measure.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#define LEAST_LARGE_SLOWDOWN 1.5
#define MOST_SMALL_CHANGE 0.03

/* Other tenants come and go within seconds, so the two trials that must agree take turns. */
enum { TURNS = 8, WHOLE_RUNS_PER_TURN = 3, LOADS_PER_WRITE = 2000 };

struct trial_runner {
    const struct request *request;
    const char *program;
    struct observer observer;
    uint64_t most_bytes; /* the largest default pressure, once that is known */
    struct result results[PRESSURE_TRIALS];
};

/* Takes over the turn's result, or adds its intervals to the earlier ones as further runs. */
static bool add_turn(struct result *all, struct result *turn, struct error *error) {
    if (!all->run) {
        *all = *turn;
        *turn = (struct result){0};
        return true;
    }
    struct interval last = all->intervals.list.count
                               ? all->intervals.list.items[all->intervals.list.count - 1]
                               : (struct interval){0};
    for (size_t i = 0; i < turn->intervals.list.count; i++) {
        struct interval interval = turn->intervals.list.items[i];
        interval.run += last.run;
        interval.round += last.round;
        if (!array_push(&all->intervals.list, interval, error))
            return false;
    }
    return judge_again(all, NAN, error);
}

static bool take_turn(struct trial_runner *runner, enum pressure_trial trial, uint64_t array_bytes,
                      struct error *error) {
    struct request request = *runner->request;
    char size[32], every[32], *program = (char *)runner->program;
    char *whole[] = {program, "chase",      "--size", size, "--warm-up",
                     "200K",  "--accesses", "3M",     NULL},
         *in_rounds[] = {program,
                         "chase",
                         "--size",
                         size,
                         "--write-every",
                         every,
                         "--duration",
                         trial == SMALL_IN_ROUNDS ? "6s" : "1.1s",
                         NULL};
    text_set(size, "%" PRIu64, array_bytes);
    text_set(every, "%d", LOADS_PER_WRITE);
    request.launch.argv = trial == LARGE_IN_WHOLE_RUNS ? whole : in_rounds;
    request.launch.input_path = "/dev/null";
    request.control.rules.by_pressure = true;
    request.control.seed += runner->results[trial].intervals.list.count;
    if (trial == LARGE_IN_ROUNDS)
        request.control.sizes = (struct sizes){3, {0, runner->most_bytes / 4, runner->most_bytes}};
    if (trial == LARGE_IN_WHOLE_RUNS) {
        request.control.sizes = (struct sizes){2, {0, runner->most_bytes}};
        request.control.repeat = WHOLE_RUNS_PER_TURN;
        /* Making the array takes a tenth of a run, and no Pirate slows that. */
        if (!code_point_resolve(&request.stretch.start, "measured_part", program, error))
            return false;
        request.stretch.stop = request.stretch.start;
    } else {
        request.work = (struct work_unit){.name = io_unit_name(WORK_WRITES), .kind = WORK_WRITES};
    }
    struct plan *plan = plan_new(&request, error);
    struct measurement measurement = {.result = {.run = plan ? plan_json(plan) : NULL}};
    bool ok = plan && measurement_prepare(&measurement, plan, error) &&
              measurement_run(&measurement, plan, NULL, &runner->observer, error) &&
              (!ending_status(measurement.ending) ||
               fail(error, "the chase ended with status %d", ending_status(measurement.ending)));
    if (ok) {
        runner->most_bytes = plan->sizes.bytes[plan->sizes.count - 1];
        json_object_del(json_at(measurement.result.run, "ending"),
                        "flaw"); /* that one turn kept nothing */
        ok = add_turn(&runner->results[trial], &measurement.result, error);
    }
    measurement_free(&measurement);
    plan_delete(plan);
    return ok;
}

bool validate_pressure(const struct request *request, const char *program,
                       const struct observer *observer, struct pressure_validation *validation,
                       struct error *error) {
    struct trial_runner runner = {
        .request = request,
        .program = program,
        .observer = {.progress = observer->progress, .context = observer->context}};
    long reported = sysconf(_SC_LEVEL2_CACHE_SIZE);
    uint64_t l2_bytes = reported > 0 && reported <= 4 * (long)MIB ? (uint64_t)reported : MIB,
             *bytes = validation->array_bytes;
    bytes[LARGE_IN_ROUNDS] = bytes[LARGE_IN_WHOLE_RUNS] = max_u64(4 * MIB, 3 * l2_bytes);
    bytes[SMALL_IN_ROUNDS] = min_u64(256 * KIB, l2_bytes / 2);
    bool ok = take_turn(&runner, SMALL_IN_ROUNDS, bytes[SMALL_IN_ROUNDS], error);
    for (int turn = 0; ok && turn < TURNS; turn++)
        ok = take_turn(&runner, LARGE_IN_ROUNDS, bytes[LARGE_IN_ROUNDS], error) &&
             take_turn(&runner, LARGE_IN_WHOLE_RUNS, bytes[LARGE_IN_WHOLE_RUNS], error);
    validation->memory_ns =
        json_number_value(json_at(runner.results[SMALL_IN_ROUNDS].run, "self_test.memory_ns"));
    for (size_t i = 0; i < PRESSURE_TRIALS; i++) {
        validation->curves[i] = runner.results[i].curve;
        runner.results[i].curve = (struct curve){0};
        result_free(&runner.results[i]);
    }
    if (ok)
        pressure_validation_judge(validation);
    return ok;
}

void pressure_validation_free(struct pressure_validation *validation) {
    for (size_t i = 0; i < PRESSURE_TRIALS; i++)
        curve_free(&validation->curves[i]);
}

static double slowdown_of(const struct row *row) {
    return row->values[METRIC_SLOWDOWN];
}

static double margin_of(const struct row *row) {
    return fmax(row->ci95[METRIC_SLOWDOWN], 0);
}

void pressure_validation_judge(struct pressure_validation *validation) {
    const struct row *rows[PRESSURE_TRIALS];
    const char *caveat = NULL;
    for (size_t i = 0; i < PRESSURE_TRIALS; i++) {
        rows[i] = &validation->curves[i].rows.items[validation->curves[i].rows.count - 1];
        /* The checks allow for a wide confidence interval. */
        caveat = rows[i]->status != STATUS_OK && strcmp(rows[i]->note, VARYING_SLOWDOWN_NOTE) != 0
                     ? rows[i]->note
                     : caveat;
    }
    const struct row *large = rows[LARGE_IN_ROUNDS], *small = rows[SMALL_IN_ROUNDS],
                     *whole = rows[LARGE_IN_WHOLE_RUNS];
    double shortfall = LEAST_LARGE_SLOWDOWN - slowdown_of(large),
           excess = fabs(slowdown_of(small) - 1) - MOST_SMALL_CHANGE;
    double alone_ns = validation->curves[LARGE_IN_ROUNDS].rows.items[0].values[METRIC_NS_PER_WORK] /
                      LOADS_PER_WRITE;
    if (shortfall > 0 && alone_ns > validation->memory_ns / 2) {
        caveat = "other work has taken the large chase's cache already, so a Pirate can add little";
        shortfall = 0;
    }
    double gap =
        fabs(slowdown_of(large) - slowdown_of(whole)) - margin_of(large) - margin_of(whole);
    const char *fault =
        large->status == STATUS_OK && shortfall > margin_of(large)
            ? "the Pirate does not slow the large chase"
        : small->status == STATUS_OK && excess > margin_of(small)
            ? "the Pirate changes the speed of a chase that needs no LLC"
        : large->status == STATUS_OK && whole->status == STATUS_OK && gap > 0
            ? "one run and whole runs disagree, as they also do if other tenants came or went"
            : NULL;
    if (!caveat && (shortfall > 0 || excess > 0 || gap > 0))
        caveat = "a figure is beyond its limit, but too uncertain to fail";
    validation->outcome = fault ? OUTCOME_FAIL : caveat ? OUTCOME_INCONCLUSIVE : OUTCOME_PASS;
    text_set(validation->explanation, "%s%s",
             fault    ? "fail: "
             : caveat ? "inconclusive: "
                      : "pass",
             fault    ? fault
             : caveat ? caveat
                      : "");
    if (!isnan(slowdown_of(large) + slowdown_of(small) + slowdown_of(whole)))
        text_append(validation->explanation, sizeof validation->explanation, ". ",
                    "Beside a Pirate of %s, a chase of %s slows by %.2f +/- %.2f (at least %.1f), "
                    "and in whole runs by %.2f +/- %.2f. A chase of %s slows by %.3f +/- %.3f "
                    "(within %.0f%% of 1).",
                    format_bytes(large->pirate_bytes).text,
                    format_bytes(validation->array_bytes[LARGE_IN_ROUNDS]).text, slowdown_of(large),
                    margin_of(large), LEAST_LARGE_SLOWDOWN, slowdown_of(whole), margin_of(whole),
                    format_bytes(validation->array_bytes[SMALL_IN_ROUNDS]).text, slowdown_of(small),
                    margin_of(small), 100 * MOST_SMALL_CHANGE);
}

struct pressure_point {
    uint64_t array_bytes, pirate_bytes;
    const char *schedule;
    enum status status;
    double slowdown, ci95;
};

#define AT(member) offsetof(struct pressure_point, member)

static void write_trial(const struct pressure_validation *validation, enum pressure_trial trial,
                        bool with_header, FILE *out) {
    const struct column items[] = {COUNT_COLUMN("array_bytes", AT(array_bytes)),
                                   STRING_COLUMN("schedule", AT(schedule)),
                                   COUNT_COLUMN("pirate_bytes", AT(pirate_bytes)),
                                   CHOICE_COLUMN("status", AT(status), status_choices()),
                                   REAL_COLUMN("slowdown", AT(slowdown)),
                                   REAL_COLUMN("slowdown_ci95", AT(ci95))};
    struct columns columns = columns_of(items, COUNT_OF(items), sizeof(struct pressure_point));
    const struct curve *curve = &validation->curves[trial];
    if (with_header)
        table_write_header(&columns, out);
    for (const struct row *row = curve->rows.items; row < curve->rows.items + curve->rows.count;
         row++)
        table_write_record(
            &columns,
            &(struct pressure_point){validation->array_bytes[trial], row->pirate_bytes,
                                     trial == LARGE_IN_WHOLE_RUNS ? "fixed" : "dynamic",
                                     row->status, slowdown_of(row), row->ci95[METRIC_SLOWDOWN]},
            out);
}

void pressure_validation_write(const struct pressure_validation *validation, FILE *out) {
    for (enum pressure_trial trial = 0; trial < PRESSURE_TRIALS; trial++)
        write_trial(validation, trial, trial == 0, out);
}

void pressure_validation_plot(const void *context, FILE *script) {
    const struct pressure_validation *validation = context;
    const struct curve *first = validation->curves;
    gnuplot_begin(script, 720, 400);
    for (enum pressure_trial trial = 0; trial < PRESSURE_TRIALS; trial++) {
        fprintf(script, "$trial%d << END\n", (int)trial);
        write_trial(validation, trial, false, script);
        fputs("END\n", script);
    }
    gnuplot_size_axis(script, 'x', 0,
                      (double)first->rows.items[first->rows.count - 1].pirate_bytes);
    fputs("set title 'Measured (timer): two chases beside a Pirate'\nset ylabel 'Slowdown "
          "(x)'\nset yrange [0:2<*]\nset key below\nplot 1 linecolor '#bbbbbb' notitle",
          script);
    for (enum pressure_trial trial = 0; trial < PRESSURE_TRIALS; trial++)
        fprintf(
            script,
            ", \\\n  $trial%d using (size($3)):(strlen(strcol(5)) ? $5 : NaN):(valid(6) ? "
            "$6 : 0) with %s pointtype 7 pointsize 0.6 linewidth 2 linecolor '%s' title '%s, %s'",
            (int)trial, trial == LARGE_IN_WHOLE_RUNS ? "yerrorbars" : "yerrorlines",
            plot_colour(trial), format_bytes(validation->array_bytes[trial]).text,
            trial == LARGE_IN_WHOLE_RUNS ? "whole runs" : "one run");
    fputc('\n', script);
}
