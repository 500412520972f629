#include "analysis/results/table.h"

#include "common/numbers.h"

#include <inttypes.h>
#include <string.h>

struct columns columns_of(const struct column *items, size_t count, size_t record_bytes) {
    struct columns columns = {.record_bytes = record_bytes, .count = count};
    memcpy(columns.items, items, count * sizeof *items);
    return columns;
}

void add_optional_columns(struct columns *columns, const struct column *items, size_t count) {
    for (size_t i = 0; i < count; i++) {
        columns->items[columns->count] = items[i];
        columns->items[columns->count++].is_optional = true;
    }
}

void table_blank(const struct columns *columns, void *record) {
    memset(record, 0, columns->record_bytes);
    for (size_t i = 0; i < columns->count; i++) {
        void *cell = (char *)record + columns->items[i].offset;
        if (columns->items[i].type == COLUMN_COUNT)
            *(uint64_t *)cell = COUNT_UNKNOWN;
        else if (columns->items[i].type == COLUMN_REAL)
            *(double *)cell = NAN;
    }
}

static void write_text(const char *text, FILE *out) {
    if (!text)
        return;
    bool quoted = strpbrk(text, ",;\"\t\r\n") != NULL;
    if (quoted)
        fputc('"', out);
    if (*text && strchr("=+-@\t\r", *text))
        fputc('\'', out);
    for (; *text; text++) {
        if (*text == '"')
            fputc('"', out);
        fputc(*text, out);
    }
    if (quoted)
        fputc('"', out);
}

static void write_real(const struct column *column, double value, FILE *out) {
    if (isfinite(value))
        fprintf(out, column->format ? column->format : "%.9g", value);
}

static void write_cell(const struct column *column, const void *cell, FILE *out) {
    if (column->type == COLUMN_TEXT)
        write_text(cell, out);
    else if (column->type == COLUMN_STRING)
        write_text(*(const char *const *)cell, out);
    else if (column->type == COLUMN_CHOICE)
        fputs(column->choices[*(const unsigned *)cell], out);
    else if (column->type == COLUMN_REAL)
        write_real(column, *(const double *)cell, out);
    else if (*(const uint64_t *)cell != COUNT_UNKNOWN)
        fprintf(out, "%" PRIu64, *(const uint64_t *)cell);
}

void table_write_record(const struct columns *columns, const void *record, FILE *out) {
    for (size_t i = 0; i < columns->count; i++) {
        write_cell(&columns->items[i], (const char *)record + columns->items[i].offset, out);
        fputc(i + 1 < columns->count ? ',' : '\n', out);
    }
}

void table_write_header(const struct columns *columns, FILE *out) {
    for (size_t i = 0; i < columns->count; i++) {
        write_text(columns->items[i].name, out);
        fputc(i + 1 < columns->count ? ',' : '\n', out);
    }
}

void table_write(const struct columns *columns, const void *records, size_t count, FILE *out) {
    table_write_header(columns, out);
    for (size_t i = 0; i < count; i++)
        table_write_record(columns, (const char *)records + i * columns->record_bytes, out);
}
