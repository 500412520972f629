#include "microbench/validation.h"

#include "analysis/sim/machine_file.h"
#include "analysis/sim/multisize/multisize.h"
#include "common/text.h"
#include "common/units.h"
#include "microbench/workload.h"
#include "pirate/host/host_machine.h"
#include "pirate/run/measure.h"

#include <inttypes.h>

/* How long the workloads run, in laps: a lap is as many accesses as the array has lines. The
 * sequential workload needs a dozen, since the accessed-bit policy repeats itself only after
 * that. */
enum {
    WARM_LAPS = 3,
    RANDOM_LAPS = 2,
    SEQUENTIAL_LAPS = 12,
    HARDWARE_WARM_LAPS = 8,
    HARDWARE_LAPS = 200
};

static uint64_t warm_laps(const struct validation *validation) {
    return validation->backend->is_hardware ? HARDWARE_WARM_LAPS : WARM_LAPS;
}

static uint64_t simulated_laps(enum workload_kind kind) {
    return kind == WORKLOAD_RANDOM ? RANDOM_LAPS : SEQUENTIAL_LAPS;
}

struct level reference_policy(size_t index) {
    static const char *const names[REFERENCE_POLICIES] = {
        "lru",
        "nehalem",
        "nehalem-worst",
        "plru",
        "srrip",
        "random",
        "drrip",
        "qlru-h11-m1-r0-u0", /* the L3 of Haswell and Skylake */
        "qlru-h11-m1-r1-u2", /* of Ivy Bridge */
        "qlru-h00-m1-r0-u1", /* of Ice Lake */
    };
    struct level level = {0};
    level_parse_policy(names[index], &level, &(struct error){0});
    return level;
}

struct policy_text reference_name(size_t index) {
    struct level level = reference_policy(index);
    return level_policy_text(&level);
}

static bool feed_workload(struct multisize *multisize, struct walk *walk, uint64_t count,
                          bool warming, struct error *error) {
    uint64_t addresses[BATCH_MAX_ACCESSES];
    uint32_t infos[BATCH_MAX_ACCESSES] = {0};
    struct consumer consumer = multisize_consumer(multisize);
    struct batch batch = {.addresses = addresses, .infos = infos, .warming = warming};
    for (; count; count -= batch.count) {
        batch.count = min_u64(count, BATCH_MAX_ACCESSES);
        for (size_t i = 0; i < batch.count; i++)
            addresses[i] = walk_next(walk) * WORKLOAD_LINE_BYTES;
        if (!consumer.take(consumer.context, &batch, error))
            return false;
    }
    return true;
}

/* Simulates one workload under one policy, at every size. An inclusive LLC is simulated as
 * non-inclusive, which is faster, since all sizes can then share one simulation of the private
 * caches. The result is the same, because those caches hold almost nothing of these workloads. */
static bool simulate_reference(struct sim_config config, const struct sizes *sizes,
                               enum workload_kind kind, size_t policy,
                               struct validation *validation, struct error *error) {
    struct level *llc = &config.levels[config.level_count - 1];
    struct walk walk = {.kind = kind, .lines = validation->llc_bytes / WORKLOAD_LINE_BYTES};
    llc->policy = reference_policy(policy).policy;
    llc->qlru = reference_policy(policy).qlru;
    llc->inclusion = llc->inclusion == INCLUSIVE ? NON_INCLUSIVE : llc->inclusion;
    config.prefetch = false;
    config.shrink = SHRINK_WAYS;
    struct multisize *multisize = multisize_new(&config, sizes, multisize_defaults(), error);
    bool ok = multisize &&
              feed_workload(multisize, &walk, warm_laps(validation) * walk.lines, true, error) &&
              feed_workload(multisize, &walk, simulated_laps(kind) * walk.lines, false, error);
    for (size_t i = 0; ok && i < sizes->count; i++) {
        struct sim_counts counts = multisize_counts(multisize, i);
        validation->points[kind][i].references[policy] =
            count_ratio(counts.fetches, counts.accesses);
    }
    multisize_delete(multisize);
    return ok;
}

static bool measure_workload(struct request *request, const char *program, enum workload_kind kind,
                             const struct observer *observer, struct validation *validation,
                             struct error *error) {
    uint64_t lines = validation->llc_bytes / WORKLOAD_LINE_BYTES;
    char size[32], warm_up[32], accesses[32];
    char *argv[] = {(char *)program,
                    kind == WORKLOAD_RANDOM ? "random" : "sequential",
                    "--size",
                    size,
                    "--warm-up",
                    warm_up,
                    "--accesses",
                    accesses,
                    NULL};
    text_set(size, "%" PRIu64, validation->llc_bytes);
    text_set(warm_up, "%" PRIu64, warm_laps(validation) * lines);
    text_set(accesses, "%" PRIu64,
             lines * (request->backend->is_hardware ? HARDWARE_LAPS : simulated_laps(kind)));
    request->launch.argv = argv;
    struct measurement measurement = {.result = {.run = json_object()}};
    struct observer quiet = {.progress = observer->progress, .context = observer->context};
    struct plan *plan = plan_new(request, error);
    bool ok =
        plan && measurement_prepare(&measurement, plan, error) &&
        measurement_run(&measurement, plan, NULL, &quiet, error) &&
        (!ending_status(measurement.ending) || fail(error, "the %s workload ended with status %d",
                                                    argv[1], ending_status(measurement.ending)));
    for (size_t i = 0; ok && i < validation->size_count; i++) {
        const struct row *row = &measurement.result.curve.rows.items[i];
        validation->points[kind][i] = (struct validation_point){
            row->cache_bytes, row->status, row->values[METRIC_FETCH_RATIO], {0}};
        if (row->status != STATUS_OK) /* the largest such size has the most telling reason */
            text_set(validation->explanation, "at %s, %s", format_bytes(row->cache_bytes).text,
                     row->note);
    }
    request->launch.argv = NULL;
    measurement_free(&measurement);
    plan_delete(plan);
    return ok;
}

/* Finds the LLC that will be measured, and the simulated machine that has its shape. */
static bool find_machine(struct request *request, struct sim_config *config,
                         struct validation *validation, struct error *error) {
    struct plan *plan = plan_new(request, error);
    if (!plan)
        return false;
    struct level llc = plan->llc;
    validation->llc_bytes = llc.bytes;
    request->control.sizes = plan->sizes;
    plan_delete(plan);
    *config = request->sim;
    if (request->backend->is_hardware) {
        if (!host_as_reported(NULL, config, error) && !machine_named("generic", config, error))
            return false;
        config->levels[config->level_count - 1] = (struct level){
            .bytes = llc.bytes, .ways = llc.ways ? llc.ways : 16, .inclusion = llc.inclusion};
    }
    validation->size_count = request->control.sizes.count;
    struct sim_config by_ways = *config;
    struct sizes sizes = request->control.sizes;
    by_ways.shrink = SHRINK_WAYS;
    return sim_config_check(config, error) && sim_config_fit_sizes(&by_ways, &sizes, error);
}

bool validate(struct request *request, const char *program, const struct observer *observer,
              struct validation *validation, struct error *error) {
    struct sim_config config;
    validation->backend = request->backend;
    request->control.rules.schedule = SCHEDULE_FIXED;
    request->launch.input_path = "/dev/null";
    if (!find_machine(request, &config, validation, error) ||
        !code_point_resolve(&request->stretch.start, "measured_part", program, error))
        return false;
    request->stretch.stop = request->stretch.start;
    for (enum workload_kind kind = WORKLOAD_RANDOM; kind <= WORKLOAD_SEQUENTIAL; kind++) {
        if (!measure_workload(request, program, kind, observer, validation, error))
            return false;
        for (size_t policy = 0; policy < REFERENCE_POLICIES; policy++) {
            observe_progress(observer, "simulating %s", reference_name(policy).text);
            if (!simulate_reference(config, &request->control.sizes, kind, policy, validation,
                                    error))
                return false;
        }
    }
    validation_judge(validation, !request->backend->is_hardware ? last_level(&config) : NULL);
    return true;
}
