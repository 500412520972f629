/* Records as CSV, described by a list of columns. Unknown values are empty cells. */
#pragma once

#include "common/memory.h"

#include <stdint.h>
#include <stdio.h>

enum column_type { COLUMN_COUNT, COLUMN_REAL, COLUMN_TEXT, COLUMN_CHOICE };

/* A count is a uint64_t, a real a double, a text a char array and a choice an enum. */
struct column {
    const char *name;
    enum column_type type;
    size_t offset;
    size_t text_capacity;
    const char *const *choices; /* ends with NULL */
};

#define COUNT_COLUMN(name, offset)                                                                 \
    { name, COLUMN_COUNT, offset, 0, NULL }
#define REAL_COLUMN(name, offset)                                                                  \
    { name, COLUMN_REAL, offset, 0, NULL }
#define CHOICE_COLUMN(name, offset, choices)                                                       \
    { name, COLUMN_CHOICE, offset, 0, choices }
#define TEXT_COLUMN(name, type, member)                                                            \
    { name, COLUMN_TEXT, offsetof(type, member), sizeof(((type *)0)->member), NULL }

enum { MAX_COLUMNS = 64 };

struct columns {
    size_t record_bytes;
    size_t count;
    struct column items[MAX_COLUMNS];
};

struct columns columns_of(const struct column *items, size_t count, size_t record_bytes);

/* Makes every cell of a record unknown. */
void table_blank(const struct columns *columns, void *record);

/* Write errors stay in the stream, for whoever closes it. */
void table_write(const struct columns *columns, const void *records, size_t count, FILE *out);
void table_write_record(const struct columns *columns, const void *record, FILE *out);

/* One cell, quoted where CSV needs it. Text that a spreadsheet would run as a formula gets an
 * apostrophe before it. */
void csv_write_text(const char *text, FILE *out);
void csv_write_real(double value, FILE *out);

typedef bool record_taker(void *context, const void *record, struct error *error);

/* Reads a table, also as a spreadsheet saves it: columns in any order, other separators, decimal
 * commas, a title and empty rows. With `may_be_cut`, a last line without its end is left out. */
bool table_read(const struct columns *columns, const char *path, bool may_be_cut,
                record_taker *take, void *context, struct error *error);
