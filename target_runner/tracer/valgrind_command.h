/* The Valgrind command line that runs a program under our tool. */
#pragma once

#include "target_runner/tracer/trace_options.h"

struct valgrind_command {
    ARRAY(char *) words; /* ends with NULL */
};

/* `command` must start as all zeroes, and needs command_free even after a failure. `channel_name`
 * names the reader's abstract socket. Fails if Valgrind or the tool is missing, or cannot run
 * `argv[0]`. */
bool command_build(struct valgrind_command *command, char *const *argv,
                   const struct trace_options *options, const char *channel_name,
                   struct error *error);
void command_free(struct valgrind_command *command);

/* Whether Valgrind and our tool are installed. If not, the error says how to get them. */
bool tracer_is_available(struct error *error);
