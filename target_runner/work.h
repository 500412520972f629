/* Units of the Target's work, which --work counts in place of instructions. */
#pragma once

#include "target_runner/stretch.h"

/* The kernel's counts in /proc/PID/io: X(identifier, name, the kernel's name). */
#define EACH_IO_UNIT(X)                                                                            \
    X(READS, "reads", "syscr")                                                                     \
    X(WRITES, "writes", "syscw")                                                                   \
    X(BYTES_READ, "bytes-read", "rchar") X(BYTES_WRITTEN, "bytes-written", "wchar")
#define WORK_IDENTIFIER(identifier, name, key) WORK_##identifier,
enum work_kind { EACH_IO_UNIT(WORK_IDENTIFIER) WORK_FILE, WORK_FUNCTION, IO_UNITS = WORK_FILE };

struct work_unit {
    const char *name; /* as the user gave it; NULL if no work is counted */
    enum work_kind kind;
    const char *path;           /* for WORK_FILE */
    struct code_point function; /* for WORK_FUNCTION */
};

const char *io_unit_name(size_t index);

/* A function is looked up as code_point_resolve does, unless `program` is NULL. `text` must outlive
 * the unit. */
bool work_unit_parse(struct work_unit *unit, const char *text, const char *program,
                     struct error *error);

/* A decimal count that another program keeps in a file. Start from all zeroes. */
struct work_file {
    uint64_t total; /* by how much it has risen since it was first read */
    uint64_t last;
    uint64_t first_count, first_rise; /* the second stays 0 until it changes */
    bool has_restarted;
    bool was_read;
};

/* Updates the total. A file that is missing or empty, as while it is being rewritten, leaves it as
 * it is. A count that falls has started again from 0. */
bool work_file_read(struct work_file *file, const char *path, struct error *error);

/* Whether much of the total hangs on a count that was there beforehand. An earlier run may have
 * left that, and this one counted from 0 unseen. */
static inline bool work_file_may_be_stale(const struct work_file *file) {
    return file->first_count && !file->has_restarted && file->first_rise > file->total / 20;
}
