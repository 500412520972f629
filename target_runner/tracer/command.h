/* The Valgrind command line that runs a program under our tool. */
#pragma once

#include "target_runner/tracer/tracer.h"

struct command {
    ARRAY(char *) words; /* ends with NULL */
};

bool command_build(struct command *command, char *const *argv, const struct trace_options *options,
                   const char *channel_name, struct error *error);
void command_free(struct command *command);
