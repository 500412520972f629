#include "analysis/results/table.h"

#include "analysis/trace/csv_fields.h"
#include "analysis/trace/input.h"
#include "common/numbers.h"
#include "common/text.h"

#include <errno.h>
#include <string.h>

enum { MOST_TITLE_LINES = 20 };

struct csv_layout {
    char separator; /* 0 until the header is found */
    size_t field_count;
    size_t field_of[MAX_COLUMNS];
};

static const char *without_formula_guard(const char *text) {
    return text[0] == '\'' && text[1] && strchr("=+-@", text[1]) ? text + 1 : text;
}

static size_t find_field(const struct fields *fields, const char *name) {
    size_t i = 0;
    while (i < fields->count && strcasecmp(without_formula_guard(fields->items[i]), name) != 0)
        i++;
    return i;
}

/* The header is the first line that has this column. */
static const char *key_column(const struct columns *columns) {
    return strcmp(columns->items[0].name, "pirate_bytes") == 0 ? "pirate_bytes" : "cache_bytes";
}

/* Leaves the separator 0 if the line is not the header. */
static bool read_header(const struct columns *columns, char *line, struct csv_layout *layout,
                        struct error *error) {
    struct fields fields;
    char separator = guess_separator(line);
    if (!fields_split(line, separator, &fields) ||
        find_field(&fields, key_column(columns)) == fields.count)
        return true;
    *layout = (struct csv_layout){.separator = separator, .field_count = fields.count};
    for (size_t i = 0; i < columns->count; i++) {
        layout->field_of[i] = find_field(&fields, columns->items[i].name);
        if (layout->field_of[i] == fields.count && !columns->items[i].is_optional)
            return fail(error, "the column \"%s\" is missing", columns->items[i].name);
    }
    return true;
}

/* Spreadsheets may write a count with thousands separators, as in 1,234,567. A single point, as in
 * 1.234, could be a decimal point too, so it is refused. */
static bool parse_count_cell(const char *text, char separator, uint64_t *count,
                             struct error *error) {
    char digits[32];
    size_t length = 0, group = 0, groups = 0;
    const char *point = strchr(text, separator == ',' ? '.' : ',');
    size_t end = point && point[1] && strlen(point) != 4 && !point[1 + strspn(point + 1, "0")]
                     ? (size_t)(point - text)
                     : strlen(text);
    bool ok = end < sizeof digits;
    for (size_t i = 0; ok && i < end; i++) {
        if (text[i] >= '0' && text[i] <= '9') {
            digits[length++] = text[i];
            group++;
            continue;
        }
        ok = strchr(",. '", text[i]) && (groups++ ? group == 3 : group >= 1 && group <= 3);
        group = 0;
    }
    digits[length] = '\0';
    errno = 0;
    *count = strtoull(digits, NULL, 10);
    if (ok && length && !errno && (!groups || group == 3) && (groups != 1 || !point))
        return true;
    if (strpbrk(text, "eE") && length)
        return fail(error,
                    "\"%.40s\" has lost digits, as when a spreadsheet rounds a long number; use "
                    "the original file",
                    text);
    return fail(error, "expected a whole number without separators, found \"%.40s\"", text);
}

static bool parse_real_cell(const char *text, double *value, struct error *error) {
    char copy[64], *end;
    text_set(copy, "%s", text);
    /* A comma without a point is a decimal comma: our real numbers are seldom large enough to have
     * a thousands separator. */
    char *comma = strchr(copy, ',');
    if (comma && !strchr(copy, '.'))
        *comma = '.';
    *value = strtod(copy, &end);
    end = text_trim(end);
    if (end != copy && isfinite(*value) && *value >= 0 && (!*end || strcmp(end, "%") == 0) &&
        strlen(text) < sizeof copy) {
        *value /= *end ? 100 : 1;
        return true;
    }
    return fail(error, "expected a number, found \"%.40s\"", text);
}

static bool parse_cell(const struct column *column, const char *text, char separator, void *cell,
                       struct error *error) {
    if (column->type == COLUMN_TEXT) {
        text_format(cell, column->text_capacity, "%s", without_formula_guard(text));
        return true;
    }
    if (column->type == COLUMN_CHOICE) {
        size_t count = 0;
        while (column->choices[count])
            count++;
        return text_choose(text, column->choices, count, cell, error);
    }
    if (!*text || strcmp(text, "NA") == 0 || strcasecmp(text, "nan") == 0)
        return true;
    return column->type == COLUMN_REAL ? parse_real_cell(text, cell, error)
                                       : parse_count_cell(text, separator, cell, error);
}

static bool read_record(const struct columns *columns, const struct csv_layout *layout,
                        const struct fields *fields, void *record, struct error *error) {
    size_t used = fields->count;
    while (used > layout->field_count && !*fields->items[used - 1])
        used--;
    table_blank(columns, record);
    for (size_t i = 0; i < columns->count; i++) {
        const struct column *column = &columns->items[i];
        if (layout->field_of[i] == layout->field_count) /* an optional column that the file lacks */
            continue;
        if (used > layout->field_count || layout->field_of[i] >= used)
            return fail(error,
                        "this row has %zu cells and the header %zu; the file was cut or edited",
                        used, layout->field_count);
        if (!parse_cell(column, fields->items[layout->field_of[i]], layout->separator,
                        (char *)record + column->offset, error))
            return fail_within(error, "%s", column->name);
    }
    return true;
}

struct table_reader {
    const struct columns *columns;
    struct csv_layout layout;
    void *record;
    record_taker *take;
    void *context;
};

static bool read_line(struct table_reader *reader, char *line, struct error *error) {
    struct fields fields;
    if (!line[strspn(line, ",;\t \"")] || line[0] == '#')
        return true;
    if (!reader->layout.separator)
        return read_header(reader->columns, line, &reader->layout, error);
    if (!fields_split(line, reader->layout.separator, &fields))
        return fail(error, "a quote is not closed, or the row has over %d cells", MAX_FIELDS);
    return read_record(reader->columns, &reader->layout, &fields, reader->record, error) &&
           reader->take(reader->context, reader->record, error);
}

static bool read_lines(struct table_reader *reader, struct input *input, bool may_be_cut,
                       struct error *error) {
    for (char *line; input_line(input, &line, error);) {
        if (!line || (may_be_cut && input->lacks_last_newline) ||
            (!reader->layout.separator && input->line_number > MOST_TITLE_LINES))
            return reader->layout.separator || fail(error, "%s has no header with a %s column",
                                                    input->name, key_column(reader->columns));
        if (!read_line(reader, line, error)) {
            error->kind = ERROR_FAILURE;
            return input_blame(input, error);
        }
    }
    return false;
}

bool table_read(const struct columns *columns, const char *path, bool may_be_cut,
                record_taker *take, void *context, struct error *error) {
    struct table_reader reader = {.columns = columns,
                                  .record = allocate(1, columns->record_bytes, error),
                                  .take = take,
                                  .context = context};
    struct input *input = reader.record ? input_open(path, error) : NULL;
    bool ok = input && input_as_text(input, error) && read_lines(&reader, input, may_be_cut, error);
    input_close(input);
    free(reader.record);
    return ok;
}
