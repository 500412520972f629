/* Checks the measuring by pressure, which needs no counters, on two pointer chases. The large one
 * lives in the LLC and must be slowed. The small one lives in the L2 and must not. And one run in
 * rounds must agree with whole runs beside a fixed Pirate. */
#pragma once

#include "microbench/validation.h"

enum pressure_trial { LARGE_IN_ROUNDS, SMALL_IN_ROUNDS, LARGE_IN_WHOLE_RUNS, PRESSURE_TRIALS };

struct pressure_validation {
    uint64_t array_bytes[PRESSURE_TRIALS];
    struct curve curves[PRESSURE_TRIALS];
    double memory_ns; /* of a load */
    enum outcome outcome;
    char explanation[2048];
};

/* As `validate` does, with the timer backend. Start from all zeroes, and free the validation even
 * after a failure. */
bool validate_pressure(const struct request *request, const char *program,
                       const struct observer *observer, struct pressure_validation *validation,
                       struct error *error);
void pressure_validation_free(struct pressure_validation *validation);

/* Sets the outcome and its explanation from the curves. */
void pressure_validation_judge(struct pressure_validation *validation);

void pressure_validation_write(const struct pressure_validation *validation, FILE *out);

/* The context is a `struct pressure_validation`. */
script_writer pressure_validation_plot;
