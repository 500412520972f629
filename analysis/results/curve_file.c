#include "analysis/results/curve_file.h"

#include <stdlib.h>

#define AT(member) offsetof(struct row, member)

static bool has_values(const struct curve *curve, const struct column *column) {
    for (size_t i = 0; i < curve->rows.count; i++) {
        const void *cell = (const char *)&curve->rows.items[i] + column->offset;
        if (column->type == COLUMN_COUNT  ? *(const uint64_t *)cell != COUNT_UNKNOWN
            : column->type == COLUMN_REAL ? !isnan(*(const double *)cell)
                                          : true)
            return true;
    }
    return false;
}

/* A machine has only some of the levels that have a column. The first two stay in any case, so that
 * the usual curves all have the same columns. */
static bool may_be_left_out(const struct curve *curve, const struct column *column) {
    return curve->is_by_pressure ? column->is_optional
                                 : column->offset == AT(icache_misses) ||
                                       (column->offset >= AT(level_misses[2]) &&
                                        column->offset <= AT(level_misses[MAX_PRIVATE_LEVELS - 1]));
}

void curve_write(const struct curve *curve, FILE *out) {
    struct columns columns = curve_file_columns(curve);
    size_t kept = 0;
    for (size_t i = 0; i < columns.count; i++) {
        if (!may_be_left_out(curve, &columns.items[i]) || has_values(curve, &columns.items[i]))
            columns.items[kept++] = columns.items[i];
    }
    columns.count = kept;
    table_write(&columns, curve->rows.items, curve->rows.count, out);
}

static bool take_row(void *context, const void *record, struct error *error) {
    struct curve *curve = context;
    struct row row = *(const struct row *)record;
    row_blank_rest(curve, &row);
    if (row.cache_bytes == COUNT_UNKNOWN ||
        (row.cache_bytes < MIN_SIZE_BYTES && !curve->is_by_pressure))
        return fail(error, "%s is missing", curve->is_by_pressure ? "pirate_bytes" : "cache_bytes");
    if (curve->rows.count == MAX_SIZES)
        return fail(error, "a curve has at most %d rows", MAX_SIZES);
    return array_push(&curve->rows, row, error);
}

bool curve_read(struct curve *curve, const char *path, struct error *error) {
    struct columns columns = curve_file_columns(curve);
    if (!table_read(&columns, path, false, take_row, curve, error))
        return false;
    if (!curve->rows.count)
        return fail(error, "%s has no rows", path);
    /* A spreadsheet may have sorted them. The size is a row's first member. */
    qsort(curve->rows.items, curve->rows.count, sizeof(struct row), compare_u64);
    for (size_t i = 1; i < curve->rows.count; i++) {
        if (curve->rows.items[i].cache_bytes == curve->rows.items[i - 1].cache_bytes)
            return fail(error, "%s has two rows for one size", path);
    }
    return true;
}
