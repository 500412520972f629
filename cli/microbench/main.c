/* pirate-microbench: workloads whose curves are known. */
#include "cli/microbench/validate_verb.h"
#include "cli/shared/help.h"
#include "common/files.h"
#include "common/units.h"
#include "microbench/workload.h"

#include <string.h>
#include <unistd.h>

static const char *const workload_names[] = {"random", "sequential", "chase", "phases"};

static bool run_workload(const struct arguments *arguments, struct error *error) {
    struct workload workload = {.kind = WORKLOAD_RANDOM,
                                .bytes = 8 * MIB,
                                .accesses = option_text(arguments, OPTION_DURATION) ? INT64_MAX
                                                                                    : 100000000};
    while (workload.kind + 1 < WORKLOAD_COUNT &&
           strcmp(workload_names[workload.kind], arguments->command->verb) != 0)
        workload.kind++;
    if (arguments->operands.count || arguments->program)
        return fail_usage(error, "%s takes only options; see --help",
                          workload_names[workload.kind]);
    return option_bytes(arguments, OPTION_ARRAY_SIZE, &workload.bytes, error) &&
           option_count(arguments, OPTION_ACCESSES, 0, INT64_MAX, &workload.accesses, error) &&
           option_count(arguments, OPTION_WARM_UP, 0, INT64_MAX, &workload.warm_up, error) &&
           option_count(arguments, OPTION_WRITE_EVERY, 1, INT64_MAX, &workload.write_every,
                        error) &&
           option_duration(arguments, OPTION_DURATION, &workload.duration_ns, error) &&
           (workload.duration_ns || !option_text(arguments, OPTION_DURATION) ||
            fail_usage(error, "--duration must be above zero")) &&
           (workload.bytes >= WORKLOAD_LINE_BYTES ||
            fail_usage(error, "--size: %s is less than a line; add K or M",
                       format_bytes(workload.bytes).text)) &&
           workload_run(&workload, error);
}

static struct command workload_verb(enum workload_kind kind, const char *summary,
                                    const char *description, const char *example) {
    static const struct option_group options = {
        "Options",
        {OPTION_ARRAY_SIZE, OPTION_ACCESSES, OPTION_WARM_UP, OPTION_WRITE_EVERY, OPTION_DURATION}};
    return (struct command){.program = MICROBENCH,
                            .verb = workload_names[kind],
                            .summary = summary,
                            .usage = "[--size SIZE] [--accesses N]",
                            .description = description,
                            .groups = {&options},
                            .examples = example,
                            .run = run_workload};
}

/* Replaces this process with pirate-validate (validate_verb.h says why). Returns only if that
 * fails. */
static int become_validator(char **argv) {
    struct path validator;
    struct error error;
    if (find_own_file(LIBEXEC_FROM_BIN "/pirate-validate", &validator, &error)) {
        execv(validator.text, argv);
        error_set(&error, ERROR_FAILURE, "cannot run %s: %m", validator.text);
    }
    print_message(MICROBENCH, "%s", error.message);
    return EXIT_FAILURE;
}

int main(int argc, char **argv) {
    static const struct option_group own_options = {"Options", {OPTION_HELP, OPTION_VERSION}};
    static const struct command command = {
        .program = MICROBENCH,
        .summary = "workloads whose cache curves are known",
        .usage = "WORKLOAD [--size SIZE] [--accesses N]\nvalidate [OPTIONS]",
        .description = "Each workload reads lines of one array, in huge pages where there are any, "
                       "and makes almost no other memory access.",
        .groups = {&own_options},
        .examples = "pirate-run --sizes 0.5M:8M -- pirate-microbench random --size "
                    "4M\npirate-microbench validate",
    };
    if (argc > 1 && strcmp(argv[1], "validate") == 0)
        return become_validator(argv);
    const struct command verbs[] = {
        workload_verb(WORKLOAD_RANDOM, "read lines at random",
                      "With LRU, the miss ratio falls in a straight line to 0 at the array's size.",
                      "pirate-microbench random --size 8M --accesses 100M"),
        workload_verb(WORKLOAD_SEQUENTIAL, "read each line in turn",
                      "With LRU, every access is a fetch until the array fits, and then none is.",
                      "pirate-microbench sequential --size 8M --accesses 100M"),
        workload_verb(WORKLOAD_CHASE, "follow pointers through every line",
                      "The curve of sequential, but no prefetcher helps and no two misses overlap.",
                      "pirate-microbench chase --size 4M --accesses 20M"),
        workload_verb(WORKLOAD_PHASES, "alternate between a large and a small working set",
                      "Reads at random from the whole array, four accesses for each line, then "
                      "makes as many accesses to its first sixteenth, and so on.",
                      "pirate-microbench phases --size 8M --accesses 100M"),
        validate_verb(NULL),
    };
    return run_verb(
        &command,
        (const struct command *[]){&verbs[0], &verbs[1], &verbs[2], &verbs[3], &verbs[4], NULL},
        argv);
}
