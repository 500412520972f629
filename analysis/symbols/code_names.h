/* Names the code at locations (access.h). */
#pragma once

#include "analysis/symbols/perf_map.h"
#include "analysis/symbols/symbols.h"
#include "common/memory.h"

/* The texts are printable, and are never NULL. */
struct place_name {
    char *function; /* or FILE+0xADDRESS, where there is no symbol */
    char *caller;   /* the real function that it was inlined into, or "" */
    char *module;   /* the program or library, or "" */
    char *file;     /* the source file, or "" */
    int line;       /* 0 where the file is unknown */
    uint64_t
        address; /* of the instruction, where it has neither a symbol nor a line; otherwise 0 */
};

struct open_module {
    uint64_t number; /* 0 for none */
    char *path;
    struct symbols *symbols;    /* NULL if the file cannot be read */
    struct perf_map *jit_names; /* in place of `symbols`, for code that a JIT compiler made */
};

/* All zeroes is a namer that has no file open. It keeps only some files open, so it is quickest
 * when given locations in ascending order. */
struct namer {
    struct open_module modules[32];
    char warning[512]; /* why some names are missing */
};

/* Opens module `number` of `modules`. If the build that ran is no longer to be had, it gives no
 * names. The result is valid until the next call. */
struct open_module *namer_open(struct namer *namer, const struct code_module *modules,
                               uint64_t number);

/* Closes the files, which may add to the warning. */
void namer_close(struct namer *namer);

void module_describe(struct open_module *module, uint64_t location, enum source_detail detail,
                     struct source_place *place);

/* Names one of the frames that module_describe gave. Free `name` even after a failure. */
bool module_name_frame(const struct open_module *module, const struct source_place *place,
                       size_t frame, struct place_name *name, struct error *error);

/* Names the code at a location by its innermost function that is not of a standard library, if
 * there is one. Free `name` even after a failure. */
bool module_name(struct open_module *module, uint64_t location, enum source_detail detail,
                 struct place_name *name, struct error *error);

bool place_name_copy(struct place_name *copy, const struct place_name *name, struct error *error);
void place_name_free(struct place_name *name);

/* FILE:LINE where the line is known, and otherwise the function or the instruction's address. With
 * `is_short`, FILE is without its folders. */
void place_name_label(const struct place_name *name, bool is_short, char *label, size_t capacity);
