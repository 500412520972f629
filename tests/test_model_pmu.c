/* The whole of pirate-run, with its real Pirate, Target and checks, on the model PMUs of
 * model_pmu/. */
#include "analysis/results/result.h"
#include "tests/model_pmu/model_cpus.h"
#include "tests/support.h"

#include <hwloc.h>
#include <jansson.h>
#include <sched.h>

static const struct model_cpu *cpu_named(const char *name) {
    size_t index = 0;
    while (model_cpu_at(index) && strcmp(model_cpu_at(index)->name, name) != 0)
        index++;
    expect(model_cpu_at(index), "no model CPU is called %s", name);
    return model_cpu_at(index);
}

static void add_number(hwloc_obj_t object, const char *name, unsigned number) {
    char text[16];
    text_set(text, "%u", number);
    hwloc_obj_add_info(object, name, text);
}

/* Two cores around the model's LLC, which hwloc will take for this machine. */
static void write_model_topology(const struct model_cpu *cpu) {
    hwloc_topology_t topology;
    assert_int_equal(hwloc_topology_init(&topology), 0);
    assert_int_equal(
        hwloc_topology_set_synthetic(topology, "l3:1(size=8MiB) l2:2(size=256KiB) core:1 pu:1"), 0);
    assert_int_equal(hwloc_topology_load(topology), 0);
    hwloc_obj_t root = hwloc_get_root_obj(topology);
    bool is_arm = strcmp(cpu->vendor, "ARM") == 0;
    hwloc_obj_add_info(root, "CPUVendor", cpu->vendor);
    add_number(root, is_arm ? "CPUImplementer" : "CPUFamilyNumber", cpu->family);
    add_number(root, is_arm ? "CPUPart" : "CPUModelNumber", cpu->model);
    add_number(root, "CPUStepping", cpu->stepping);
    if (cpu->is_e_core)
        hwloc_cpukinds_register(topology, root->cpuset, 0, 1,
                                &(struct hwloc_info_s){"CoreType", "IntelAtom"}, 0);
    assert_int_equal(hwloc_topology_export_xml(topology, "model.xml", 0), 0);
    hwloc_topology_destroy(topology);
}

static struct outcome_text run_on(const char *name, const char *flags, const char *words) {
    write_model_topology(cpu_named(name));
    return shell("HWLOC_XMLFILE=model.xml MODEL_CPU=%s MODEL_FLAGS=%s pirate-run-on-model %s", name,
                 flags, words);
}

/* Which of accesses, misses and fetches a plan counts, as in "AM-". Every gap must have its reason.
 */
static struct cell_text columns_of_plan(const char *name, const char *flags, json_t **kept) {
    static const char *const roles[] = {"accesses", "misses", "fetches"};
    struct outcome_text outcome = run_on(name, flags, "--backend pmu --dry-run");
    struct cell_text columns = {"---"};
    json_t *plan = json_loads(outcome.out, 0, NULL), *events = json_object_get(plan, "events");
    expect(outcome.status == 0 && json_object_get(json_object_get(events, "cycles"), "sum"),
           "%s with %s: %s", name, flags, outcome.err);
    for (size_t i = 0; i < COUNT_OF(roles); i++) {
        json_t *event = json_object_get(events, roles[i]);
        if (json_object_get(event, "sum"))
            columns.text[i] = "AMF"[i];
        else
            expect(json_string_length(json_object_get(event, "missing")) > 20,
                   "%s gives no reason for its %s", name, roles[i]);
    }
    if (kept)
        *kept = plan;
    else
        json_decref(plan);
    return columns;
}

static void assert_columns(const char *name, const char *flags, const char *expected) {
    struct cell_text columns = columns_of_plan(name, flags, NULL);
    expect(strcmp(columns.text, expected) == 0, "%s with \"%s\" counts %s, not %s", name, flags,
           columns.text, expected);
}

static bool starts_with(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}

/* From the counters that each CPU has, with the watchdog and SMT on. */
static const char *usual_columns(const struct model_cpu *cpu) {
    /* No event sees most of their prefetches. */
    if (cpu->is_e_core || starts_with(cpu->name, "neoverse") ||
        !strcmp(cpu->name, "alder-lake-n") || !strcmp(cpu->name, "sierra-forest"))
        return "AM-";
    /* An event for accesses leaves a thread only two counters. */
    if (starts_with(cpu->name, "sandy") || starts_with(cpu->name, "ivy") ||
        starts_with(cpu->name, "haswell"))
        return "-MF";
    /* An unknown CPU has only the kernel's generic events. */
    if (!strcmp(cpu->name, "future-intel"))
        return "--F";
    return "AMF";
}

static void each_cpu_gets_its_columns_or_the_reason(void **state) {
    (void)state;
    for (size_t i = 0; model_cpu_at(i); i++)
        assert_columns(model_cpu_at(i)->name, "", usual_columns(model_cpu_at(i)));
}

static void freeing_counters_gives_more_columns_and_better_events(void **state) {
    json_t *plan;
    (void)state;
    assert_columns("haswell-ep", "smt-off", "AMF");
    /* Loads and stores take two of four counters, and the watchdog a third. */
    columns_of_plan("broadwell-ep", "", &plan);
    assert_contains(json_string_value(json_at(plan, "events.accesses.caveat")), "omits stores");
    json_decref(plan);
    assert_string_equal(columns_of_plan("broadwell-ep", "no-watchdog", &plan).text, "AMF");
    assert_null(json_at(plan, "events.accesses.caveat"));
    json_decref(plan);
}

static void an_event_that_fails_its_test_gives_way_to_the_next(void **state) {
    json_t *plan;
    (void)state;
    /* Every sum of L1 fills and L2 prefetches counts twice here, but not that of demands and
     * prefetches. */
    assert_string_equal(columns_of_plan("zen4", "overlap,unlisted-silent,no-watchdog", &plan).text,
                        "AMF");
    assert_string_equal(json_string_value(json_at(plan, "events.fetches.name")), "r4843+rff72");
    json_decref(plan);
    assert_columns("sapphire-rapids", "no-offcore", "AMF");
    assert_columns("raptor-lake-p", "unlisted-silent", "AMF");
}

static void where_no_event_sees_prefetches_the_pirate_scatters_its_sweep(void **state) {
    json_t *plan;
    (void)state;
    columns_of_plan("neoverse-v2", "", &plan);
    assert_string_equal(json_string_value(json_at(plan, "pirate_sweep")), "scattered");
    json_decref(plan);
    columns_of_plan("zen5", "", &plan);
    assert_string_equal(json_string_value(json_at(plan, "pirate_sweep")), "in order");
    json_decref(plan);
}

static void a_cpu_that_counts_only_instructions_and_cycles_times_the_pirates_loads(void **state) {
    json_t *plan;
    (void)state;
    assert_contains(columns_of_plan("neoverse-v2", "no-extllc", &plan).text, "--");
    assert_string_equal(json_string_value(json_at(plan, "pirate_sweep")),
                        "in order, with timed loads");
    assert_near(json_number_value(json_at(plan, "reach.bytes")), 8 * MIB, MIB);
    json_decref(plan);
    /* With other work in the LLC, the timed loads must find that the Pirate holds less. */
    columns_of_plan("neoverse-v2", "no-extllc,neighbour=40", &plan);
    assert_near(json_number_value(json_at(plan, "reach.bytes")), 0.6 * 8 * MIB, 0.5 * MIB);
    json_decref(plan);
}

static void every_printed_name_is_taken_back_by_e(void **state) {
    static const char *const names[] = {"nehalem", "sapphire-rapids", "raptor-lake-p", "zen3",
                                        "future-intel"};
    (void)state;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        char words[4096] = "--backend pmu --dry-run";
        const char *role;
        json_t *plan, *event;
        columns_of_plan(names[i], "", &plan);
        json_object_foreach(json_object_get(plan, "events"), role, event) {
            if (json_object_get(event, "name"))
                text_append(words, sizeof words, " ", "-e '%s=%s'", role,
                            json_string_value(json_object_get(event, "name")));
        }
        struct outcome_text outcome = run_on(names[i], "", words);
        json_t *again = json_loads(outcome.out, 0, NULL);
        json_object_foreach(json_object_get(plan, "events"), role, event) expect(
            !json_object_get(event, "sum") ||
                json_equal(json_object_get(event, "sum"),
                           json_object_get(json_object_get(json_object_get(again, "events"), role),
                                           "sum")),
            "%s: %s changed: %s", names[i], role, outcome.err);
        json_decref(again);
        json_decref(plan);
    }
}

/* On a busy machine the Pirate loses its CPU, which rightly rejects intervals. Nothing else may. */
static void a_run_counts_what_the_model_says_the_target_does(void **state) {
    static const struct {
        const char *name;
        double fetches_per_instruction;
    } cases[] = {
        {"nehalem", 0.008}, {"zen3", 0.008}, {"sapphire-rapids", 0.008}, {"neoverse-v1", NAN}};
    (void)state;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct outcome_text outcome = run_on(
            cases[i].name, "", "--sizes 4M,8M --schedule fixed --force -o r -- subject spin 300");
        assert_string_equal(cell_text("r/curve.csv", 0, "source").text, "pmu");
        for (size_t row = 0; row < row_count("r/intervals.csv"); row++) {
            struct cell_text reason = cell_text("r/intervals.csv", row, "reason");
            double instructions = cell("r/intervals.csv", row, "instructions"),
                   fetches = cell("r/intervals.csv", row, "fetches");
            expect(!reason.text[0] || strstr(reason.text, "of its CPU") ||
                       strstr(reason.text, "ended") || strstr(reason.text, "idle"),
                   "%s: %s\n%s", cases[i].name, reason.text, outcome.err);
            assert_near(cell("r/intervals.csv", row, "cycles"), 2 * instructions, 2);
            if (isnan(cases[i].fetches_per_instruction))
                assert_true(isnan(fetches));
            else
                assert_near(fetches, cases[i].fetches_per_instruction * instructions, 5);
        }
    }
}

static void the_reach_is_printed_and_decides_what_runs(void **state) {
    (void)state;
    struct outcome_text outcome = run_on("nehalem", "", "--check");
    assert_contains(outcome.out, "takes the pmu backend");
    assert_contains(outcome.out, "the Pirate's reach is 7.");

    outcome = run_on("nehalem", "neighbour=60", "--check");
    assert_contains(outcome.out, "other work holds about 60% of the LLC");
    assert_contains(outcome.out, "takes the sim backend");
    outcome = run_on("nehalem", "neighbour=60", "--backend pmu --sizes 1M:4M -- touch started");
    assert_int_equal(outcome.status, 125);
    assert_contains(outcome.err, "could measure --sizes 5M:8M");
    shell_ok("[ ! -e started ]");

    /* The timer makes one run at each size in reach, and then knows that no row can be ok. */
    run_on("nehalem", "neighbour=60", "--backend timer --sizes 2M:8M:2M -o r -- subject spin 100");
    assert_int_equal(row_count("r/intervals.csv"), 2);
    assert_contains(cell_text("r/curve.csv", 0, "note").text, "beyond the Pirate's reach");
    shell_ok("[ -z \"$(grep ,ok, r/curve.csv)\" ]; pirate-analyze curve r | cmp - r/curve.csv");
}

static void the_hardware_report_has_every_part_and_no_private_name(void **state) {
    (void)state;
    write_model_topology(cpu_named("zen3"));
    shell_ok("sed -i '0,/<info /s//<info name=\"HostName\" value=\"secret-host\"\\/><info /' "
             "model.xml; grep secret-host model.xml\n"
             "mkdir bin; ln -s \"$(command -v pirate-run-on-model)\" bin/pirate-run; ln -s "
             "\"$(command -v pirate-microbench)\" bin\n"
             "HWLOC_XMLFILE=model.xml MODEL_CPU=zen3 PIRATE_BIN=$PWD/bin "
             "\"$DATA/../../scripts/hardware-report\" -o report.json\n"
             "[ -z \"$(grep -e secret-host -e $PWD report.json)\" ]");
    json_t *report = json_load_file("report.json", 0, NULL);
    assert_true(json_array_size(json_at(report, "event_trials")) >= 8);
    assert_true(json_integer_value(json_at(report, "pmu.reach.bytes")) > 7 << 20);
    assert_non_null(json_at(report, "validation.exit_status"));
    const char *xml = json_string_value(json_at(report, "topology_xml"));
    write_file("again.xml", xml, strlen(xml));
    assert_contains(shell_ok("pirate-run --dry-run --topology again.xml").out, "Zen 3");
    json_decref(report);
}

int main(void) {
    cpu_set_t allowed;
    if (!software_pmu() || sched_getaffinity(0, sizeof allowed, &allowed) != 0 ||
        !CPU_ISSET(0, &allowed) || !CPU_ISSET(1, &allowed)) {
        fputs("The model PMU needs software counters, and CPUs 0 and 1.\n", stderr);
        return EXIT_SKIPPED;
    }
    return RUN_TESTS(TEST(the_hardware_report_has_every_part_and_no_private_name),

                     TEST(each_cpu_gets_its_columns_or_the_reason),
                     TEST(freeing_counters_gives_more_columns_and_better_events),
                     TEST(an_event_that_fails_its_test_gives_way_to_the_next),
                     TEST(where_no_event_sees_prefetches_the_pirate_scatters_its_sweep),
                     TEST(a_cpu_that_counts_only_instructions_and_cycles_times_the_pirates_loads),
                     TEST(every_printed_name_is_taken_back_by_e),
                     TEST(a_run_counts_what_the_model_says_the_target_does),
                     TEST(the_reach_is_printed_and_decides_what_runs));
}
