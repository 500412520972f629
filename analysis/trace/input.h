/* A file or a pipe as a window of bytes, decompressed, in constant memory. This is the one place
 * that deals with compression, encodings and line ends. */
#pragma once

#include "common/error.h"

#include <stddef.h>
#include <stdint.h>

enum { INPUT_WINDOW_BYTES = 256 * 1024, MAX_LINE_BYTES = 64 * 1024, INPUT_PADDING_BYTES = 128 };

struct source;

struct input {
    const char *name; /* for messages */
    char *at, *end; /* the bytes read and not yet used; INPUT_PADDING_BYTES may be read past them */
    bool exhausted; /* there are no more */
    uint64_t line_number;    /* of the line last given */
    bool lacks_last_newline; /* that line was the last, and had no end */

    struct source *source;
    enum { ENCODING_BYTES, ENCODING_UTF16_LE, ENCODING_UTF16_BE } encoding;
    char line_end;
    char *window, *undecoded;
    size_t undecoded_bytes;
};

/* "-" is standard input. `path` must outlive the input. */
struct input *input_open(const char *path, struct error *error);
void input_close(struct input *input);

/* Reads until `bytes`, at most half the window, are at hand, or the input is exhausted. */
bool input_want(struct input *input, size_t bytes, struct error *error);

static inline size_t input_available(const struct input *input) {
    return (size_t)(input->end - input->at);
}

/* Treats the rest as text: drops a byte-order mark, turns UTF-16 into UTF-8, and finds how lines
 * end. */
bool input_as_text(struct input *input, struct error *error);

/* Gives the next line without its end, or NULL after the last. It lasts until the next call. */
bool input_line(struct input *input, char **line, struct error *error);

/* Puts "NAME:LINE: " before the error's message, and returns false. */
bool input_blame(const struct input *input, struct error *error);
