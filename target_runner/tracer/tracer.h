/* Runs a program under the tracer, as a stream of its accesses and its children's, with all of
 * their threads merged. */
#pragma once

#include "target_runner/tracer/valgrind_command.h"

/* Starts the program. `launch` and the stretch must outlive the stream. Closing the stream before
 * its end lets the program run on untraced, and waits for the program to exit. */
struct stream *tracer_open(const struct launch *launch, const struct trace_options *options,
                           struct error *error);

/* For a stream from tracer_open that has ended. */
const struct trace_outcome *tracer_outcome(const struct stream *stream);

/* Kills the program and its traced children, for a caller that has seen enough. The stream must
 * still be closed. */
void tracer_kill(struct stream *stream);
