/* The sim backend: one traced run of the Target, with every size simulated side by side. */
#include "analysis/results/simulated_rows.h"
#include "analysis/sim/machine_file.h"
#include "analysis/sim/multisize/miss_classes.h"
#include "common/text.h"
#include "pirate/run/measure.h"

#include <inttypes.h>

static void write_sentence(const struct subject *subject, char *text, size_t capacity) {
    text_format(text, capacity,
                "Simulated, not measured: the caches of the %s machine (sim). CPI and bandwidth "
                "come from a model.",
                subject->machine ? subject->machine : "given");
}

static bool plan_sim(struct plan *plan, struct error *error) {
    const struct request *request = plan->request;
    plan->llc = *last_level(&request->sim);
    plan->line_bytes = request->sim.line_bytes;
    plan->run_count = 1;
    return sim_config_fit_sizes(&request->sim, &plan->sizes, error) &&
           (!request->explains || classifier_check_sizes(&plan->sizes, error)) &&
           (request->placement.topology_path || tracer_is_available(error));
}

static void describe(const struct plan *plan, json_t *run) {
    json_put(run, "simulated_machine", sim_config_json(&plan->request->sim));
}

static void summarize(const struct plan *plan, char *text, size_t capacity) {
    (void)plan;
    text_format(text, capacity, "simulates any size");
}

static json_t *tracer_json(const struct traced_run *run) {
    const struct trace_outcome *outcome = &run->outcome;
    char build[17];
    text_set(build, "%016" PRIx64, outcome->build);
    return json_pack("{sIsIsssssosssIsIsf}", "processes", (json_int_t)outcome->processes,
                     "processes_left_running", (json_int_t)outcome->processes_left, "cpu",
                     "Valgrind's, not the real one", "threads_and_processes",
                     run->threads.cores > 1 ? "ran side by side, each core with its private caches"
                                            : "ran in turn in one hierarchy",
                     "valgrind_said",
                     outcome->messages[0] ? json_text(outcome->messages) : json_null(), "build",
                     build, "system_calls", (json_int_t)outcome->system_calls, "clock_reads",
                     (json_int_t)outcome->clock_reads, "paced_share", outcome->paced_share);
}

static void set_work(struct curve *curve, uint64_t work, const struct sim_config *config) {
    for (struct row *row = curve->rows.items; row < curve->rows.items + curve->rows.count; row++) {
        row->work = row_has_numbers(row) ? work : COUNT_UNKNOWN;
        row->values[METRIC_NS_PER_WORK] =
            count_ratio(row->counts[ROLE_CYCLES], work) / config->clock_ghz;
    }
}

static bool measure(struct plan *plan, struct measurement *measurement, struct interval_log *log,
                    const struct observer *observer, struct error *error) {
    struct traced_run run = {0};
    (void)log;
    struct attributor *attributor =
        attributor_new(&plan->request->sim, &plan->sizes, plan->request->explains,
                       sampler_watcher(measurement->sampler), error);
    measurement->ran = attributor &&
                       measurement_trace(measurement, plan, attributor, observer, &run, error) &&
                       curve_from_multisize(&measurement->result.curve, &plan->request->sim,
                                            attributor_simulation(attributor), error);
    attributor_delete(attributor);
    if (!measurement->ran)
        return false;

    measurement->ending = run.outcome.ending;
    if (plan->request->work.name)
        set_work(&measurement->result.curve, run.outcome.work, &plan->request->sim);
    if (!run.outcome.started)
        explain_no_start(plan->request, run.flaw, sizeof run.flaw);
    measurement_record_ending(measurement, run.flaw, 1);
    measurement_record_threads(measurement, &run.threads);
    json_put(measurement->result.run, "tracer", tracer_json(&run));
    if (run.outcome.messages[0] && run.flaw[0] && !run.outcome.ending.signal)
        observe_notice(observer, "Valgrind said: %s", run.outcome.messages);
    return true;
}

const struct backend sim_backend = {
    .name = "sim",
    .write_sentence = write_sentence,
    .sees_each_miss = true,
    .plan = plan_sim,
    .describe = describe,
    .summarize = summarize,
    .measure = measure,
};
