/* Trace files as streams. docs/formats.md describes the formats. */
#pragma once

#include "analysis/trace/input.h"
#include "analysis/trace/stream.h"

#include <stdio.h>

struct read_options {
    const char *format; /* NULL to recognise it */
    unsigned radix;     /* of an address list: 10, 16, or 0 to tell from the digits */
    bool instruction_refs;
};

bool trace_format_check(const char *name, struct error *error);

/* Takes over the input, even on failure. */
struct stream *trace_open(struct input *input, const struct read_options *options,
                          struct error *error);

/* Writes each batch to a FILE as din. */
struct consumer din_writer(FILE *out);
