/* Runs a program under the tracer, as a stream of its accesses and its children's. */
#pragma once

#include "analysis/trace/stream.h"
#include "target_runner/stretch.h"
#include "target_runner/target.h"

struct trace_options {
    uint64_t line_bytes; /* a rep instruction makes one access a line */
    bool instruction_refs;
    const struct stretch *stretch; /* may be NULL */
};

struct trace_outcome {
    struct ending ending;
    size_t processes;      /* counting each exec */
    size_t processes_left; /* still running at the end */
    bool started;          /* the stretch was reached */
    char messages[1024];   /* Valgrind's */
};

/* Whether Valgrind and our tool are there; the error says how to get them. */
bool tracer_is_available(struct error *error);

/* `launch` and the stretch must outlive the stream. Closing the stream early lets the program run
 * on untraced, and waits for it. */
struct stream *tracer_open(const struct launch *launch, const struct trace_options *options,
                           struct error *error);

/* For a stream from tracer_open that has ended. */
const struct trace_outcome *tracer_outcome(const struct stream *stream);

/* Ends the program at once, for a caller that has seen enough of it. */
void tracer_kill(struct stream *stream);
