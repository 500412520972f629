#include "cli/microbench/validate_verb.h"

struct command validate_verb(bool (*run)(const struct arguments *arguments, struct error *error)) {
    static const struct option_group options = {
        "Options",
        {OPTION_BACKEND, OPTION_VALIDATE_PRESSURE, OPTION_OUTPUT, OPTION_PLOT, OPTION_THREADS,
         OPTION_TARGET_CPUS, OPTION_PIRATE_CPUS, OPTION_LLC_SIZE, OPTION_EVENT, OPTION_MACHINE,
         OPTION_CACHE, OPTION_PIRATE_CYCLES, OPTION_FAULT}};
    return (struct command){
        .program = MICROBENCH,
        .verb = "validate",
        .summary = "check the Pirate against curves that are known",
        .usage = "[--backend pmu|virtual] [OPTIONS]\n--pressure [OPTIONS]",
        .description =
            "Measures the random and sequential workloads under the Pirate, with an array the size "
            "of the LLC, and sets each "
            "beside simulated replacement policies. It takes pmu where that works, and otherwise "
            "the virtual Nehalem. "
            "The picture goes beside the file of -o, or to pirate-results/validate.svg.\n\n"
            "With --pressure or --backend timer it needs no counters, and takes half a minute. A "
            "chase in the LLC must then be slowed by a Pirate, one in the L2 must not, and one run "
            "must agree with whole runs.\n\n"
            "The exit status is 0 for a pass, 1 for a failure, 2 for a wrong call and 3 if the "
            "result is inconclusive.",
        .groups = {&options},
        .examples = "pirate-microbench validate\npirate-microbench validate --backend virtual -o "
                    "figure5.csv",
        .run = run,
    };
}
