#include "analysis/results/intervals.h"
#include "analysis/trace/input.h"

#include <string.h>
#include <unistd.h>

enum { MAX_INTERVALS = 4000000 };

#define AT(member) offsetof(struct interval, member)
#define NAMED(member) COUNT_COLUMN(#member, AT(member))

struct columns interval_columns(const struct extra_events *extras) {
    static const char *const verdicts[] = {"kept", "rejected", "unused", NULL};
    static const struct column fixed[] = {
        NAMED(run),
        COUNT_COLUMN("cycle", AT(round)), /* the stored name */
        NAMED(cache_bytes),
        CHOICE_COLUMN("verdict", AT(verdict), verdicts),
        STRING_COLUMN("reason", AT(reason)),
        NAMED(start_ns),
        NAMED(wall_ns),
        NAMED(start_instructions),
        COUNT_COLUMN("instructions", AT(counts[ROLE_INSTRUCTIONS])),
        COUNT_COLUMN("cycles", AT(counts[ROLE_CYCLES])),
        COUNT_COLUMN("accesses", AT(counts[ROLE_ACCESSES])),
        COUNT_COLUMN("misses", AT(counts[ROLE_MISSES])),
        COUNT_COLUMN("fetches", AT(counts[ROLE_FETCHES])),
        NAMED(target_ns),
        NAMED(uncounted_ns),
        NAMED(stray_ns),
        NAMED(pirate_bytes),
        NAMED(pirate_threads),
        NAMED(uncertain_bytes),
        REAL_COLUMN("pirate_fetch_ratio", AT(pirate_fetch_ratio)),
        NAMED(pirate_fetches),
        NAMED(pirate_lines),
        NAMED(pirate_sweeps),
        NAMED(pirate_cpu_ns),
        NAMED(pirate_instructions),
        NAMED(pirate_cycles),
        NAMED(shared),
        NAMED(warm_capped),
        NAMED(suspended),
        NAMED(cut_short),
    };
    struct columns columns = columns_of(fixed, COUNT_OF(fixed), sizeof(struct interval));
    add_extra_columns(&columns, extras, AT(counts[ROLE_COUNT]));
    static const struct column later[] = {NAMED(start_work), NAMED(work),          NAMED(user_ns),
                                          NAMED(kernel_ns),  NAMED(short_of_work), NAMED(too_cold)};
    add_optional_columns(&columns, later, COUNT_OF(later));
    return columns;
}

static char *reason_at(uint64_t value) {
    return (char *)(uintptr_t)value; /* NOLINT(performance-no-int-to-ptr) */
}

void intervals_free(struct intervals *intervals) {
    for (size_t i = 0; i < intervals->reasons.capacity; i++) {
        if (intervals->reasons.entries[i].key_plus_one)
            free(reason_at(intervals->reasons.entries[i].value));
    }
    map_free(&intervals->reasons);
    free(intervals->list.items);
    *intervals = (struct intervals){0};
}

const char *intervals_keep_reason(struct intervals *intervals, const char *text) {
    struct error ignored;
    uint64_t hash = 0;
    if (!*text)
        return "";
    for (const char *at = text; *at; at++)
        hash = hash * 1099511628211 + (unsigned char)*at;
    for (hash /= 2;; hash++) {
        uint64_t *kept = map_add(&intervals->reasons, hash, &ignored);
        if (kept && !*kept)
            *kept = (uintptr_t)duplicate(text, &ignored);
        if (!kept || !*kept)
            return "there was no memory to keep the reason";
        if (strcmp(reason_at(*kept), text) == 0)
            return reason_at(*kept);
    }
}

/* A row as it is read, with room for the text of its reason. */
struct interval_row {
    struct interval interval;
    char reason[MAX_REASON_BYTES];
};

static bool take_interval(void *context, const void *record, struct error *error) {
    struct intervals *intervals = context;
    const struct interval_row *row = record;
    struct interval copy = row->interval, *interval = &copy;
    interval->reason = intervals_keep_reason(intervals, row->reason);
    const uint64_t needed[] = {
        interval->run,          interval->round,         interval->start_ns,
        interval->wall_ns,      interval->uncounted_ns,  interval->stray_ns,
        interval->pirate_bytes, interval->pirate_cpu_ns, interval->shared,
        interval->warm_capped,  interval->suspended,     interval->cut_short};
    for (size_t i = 0; i < COUNT_OF(needed); i++) {
        if (needed[i] == COUNT_UNKNOWN)
            return fail(error, "a cell that every interval has is empty; the file was edited");
    }

    return array_push(&intervals->list, *interval, error);
}

static int by_time(const void *a, const void *b) {
    const struct interval *x = a, *y = b;
    int order = compare_u64(&x->run, &y->run);
    return order ? order : compare_u64(&x->start_ns, &y->start_ns);
}

/* Counting the rows first refuses a file that is too long at once, and lets the others be loaded
 * without the spare room of a growing array. */
static bool reserve_rows(struct intervals *intervals, const char *path, struct error *error) {
    struct input *input = input_open(path, error);
    size_t rows = 0;
    bool ok = input && input_as_text(input, error);
    struct error reported_later;
    /* The header and empty lines are no rows. */
    for (char *line;
         ok && rows <= MAX_INTERVALS && input_line(input, &line, &reported_later) && line;)
        rows += input->line_number > 1 && strpbrk(line, "0123456789");
    input_close(input);
    if (ok && rows > MAX_INTERVALS)
        return fail(error, "%s has more than the limit of %d intervals", path, MAX_INTERVALS);
    intervals->list.items = ok ? allocate(rows, sizeof(struct interval), error) : NULL;
    intervals->list.capacity = intervals->list.items ? rows : 0;
    return intervals->list.items != NULL;
}

bool intervals_read(struct intervals *intervals, const char *path,
                    const struct extra_events *extras, bool may_be_cut, struct error *error) {
    struct columns columns = interval_columns(extras);
    columns.record_bytes = sizeof(struct interval_row);
    for (struct column *column = columns.items; column < columns.items + columns.count; column++) {
        if (column->offset == AT(reason))
            *column = (struct column)TEXT_COLUMN("reason", struct interval_row, reason);
    }
    if (!reserve_rows(intervals, path, error) ||
        !table_read(&columns, path, may_be_cut, take_interval, intervals, error))
        return false;
    if (intervals->list.count) /* a spreadsheet may have sorted them */
        qsort(intervals->list.items, intervals->list.count, sizeof(struct interval), by_time);
    return true;
}

bool interval_log_open(struct interval_log *log, const char *path,
                       const struct extra_events *extras, struct error *error) {
    *log = (struct interval_log){.file = fopen(path, "we"), .columns = interval_columns(extras)};
    if (log->file)
        table_write_header(&log->columns, log->file);
    if (!log->file || fflush(log->file) != 0)
        return fail(error, "cannot write %s: %m", path);
    interval_log_settle(log);
    return true;
}

void interval_log_update(struct interval_log *log, const struct intervals *intervals,
                         bool amended) {
    if (log->file && amended) {
        log->written = log->settled;
        if (ftruncate(fileno(log->file), log->settled_offset) != 0 ||
            fseek(log->file, log->settled_offset, SEEK_SET) != 0)
            interval_log_close(log);
    }
    while (log->file && log->written < intervals->list.count)
        table_write_record(&log->columns, &intervals->list.items[log->written++], log->file);
    if (log->file && fflush(log->file) != 0)
        interval_log_close(log);
}

void interval_log_settle(struct interval_log *log) {
    log->settled = log->written;
    log->settled_offset = log->file ? ftell(log->file) : 0;
}

void interval_log_close(struct interval_log *log) {
    if (log->file)
        fclose(log->file);
    log->file = NULL;
}
