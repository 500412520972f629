/* Records as CSV, described by a list of columns. Unknown values are empty cells. */
#pragma once

#include "common/memory.h"

#include <stdint.h>
#include <stdio.h>

/* What a record holds at a column's offset. */
enum column_type {
    COLUMN_COUNT,  /* a uint64_t */
    COLUMN_REAL,   /* a double */
    COLUMN_TEXT,   /* an array of char */
    COLUMN_STRING, /* a `const char *`, which may be NULL; only for tables that are not read back */
    COLUMN_CHOICE, /* an enum */
};

struct column {
    const char *name;
    enum column_type type;
    bool is_optional; /* a file may lack it, and its cells are then unknown */
    size_t offset;
    size_t text_capacity;
    const char *const *choices; /* ends with NULL */
    const char *format;         /* of a real, for printf; NULL gives nine significant digits */
};

#define COUNT_COLUMN(heading, at)                                                                  \
    { .name = (heading), .type = COLUMN_COUNT, .offset = (at) }
#define REAL_COLUMN(heading, at)                                                                   \
    { .name = (heading), .type = COLUMN_REAL, .offset = (at) }
#define ROUNDED_COLUMN(heading, at, decimals)                                                      \
    { .name = (heading), .type = COLUMN_REAL, .offset = (at), .format = "%." #decimals "f" }
#define STRING_COLUMN(heading, at)                                                                 \
    { .name = (heading), .type = COLUMN_STRING, .offset = (at) }
#define CHOICE_COLUMN(heading, at, names)                                                          \
    { .name = (heading), .type = COLUMN_CHOICE, .offset = (at), .choices = (names) }
#define TEXT_COLUMN(heading, record, member)                                                       \
    {                                                                                              \
        .name = (heading), .type = COLUMN_TEXT, .offset = offsetof(record, member),                \
        .text_capacity = sizeof(((record *)0)->member)                                             \
    }

enum { MAX_COLUMNS = 64 };

struct columns {
    size_t record_bytes;
    size_t count;
    struct column items[MAX_COLUMNS];
};

struct columns columns_of(const struct column *items, size_t count, size_t record_bytes);

void add_optional_columns(struct columns *columns, const struct column *items, size_t count);

/* Makes every cell of a record unknown. */
void table_blank(const struct columns *columns, void *record);

/* Write errors stay in the stream, for whoever closes it. Text is quoted where CSV needs it, and
 * gets an apostrophe before it where a spreadsheet would run it as a formula. */
void table_write_header(const struct columns *columns, FILE *out);
void table_write_record(const struct columns *columns, const void *record, FILE *out);
/* The header, then `count` records. */
void table_write(const struct columns *columns, const void *records, size_t count, FILE *out);

typedef bool record_taker(void *context, const void *record, struct error *error);

/* Reads a table, also as a spreadsheet saves it: columns in any order, other separators, decimal
 * commas, a title and empty rows. With `may_be_cut`, a last line without its end is left out. */
bool table_read(const struct columns *columns, const char *path, bool may_be_cut,
                record_taker *take, void *context, struct error *error);
