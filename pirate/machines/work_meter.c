#include "pirate/machines/work_meter.h"

#include "common/clock.h"
#include "common/text.h"

#include <string.h>

#define DISCOVERY_PERIOD_NS (50 * MILLISECOND_NS)
enum { FEW_LATE_THREADS = 32 };

bool work_meter_open(struct work_meter *meter, const struct work_unit *unit,
                     enum call_method method, pid_t pid, struct error *error) {
    *meter = (struct work_meter){.unit = unit, .calls = {&unit->function, method}};
    return usage_open(&meter->usage, pid, unit->kind < IO_UNITS, error);
}

void work_meter_close(struct work_meter *meter, char *flaw, size_t capacity) {
    if (meter->calls.late_threads > FEW_LATE_THREADS && !strstr(flaw, "uprobe"))
        text_append(flaw, capacity, "; ",
                    "the Target keeps starting threads, whose first calls a uprobe misses; count "
                    "another unit");
    call_counter_close(&meter->calls);
    usage_close(&meter->usage);
    *meter = (struct work_meter){0};
}

bool work_meter_discover(struct work_meter *meter, bool is_urgent, struct error *error) {
    if (!meter->unit || (!is_urgent && now_ns() < meter->next_discovery_ns))
        return true;
    meter->next_discovery_ns = now_ns() + DISCOVERY_PERIOD_NS;
    return usage_discover(&meter->usage, error) &&
           (meter->unit->kind != WORK_FUNCTION ||
            call_counter_update(&meter->calls, &meter->usage, error));
}

bool work_meter_read(struct work_meter *meter, struct reading *reading, struct error *error) {
    const struct work_unit *unit = meter->unit;
    if (!unit)
        return true;
    if (unit->kind == WORK_FILE && !work_file_read(&meter->file, unit->path, error))
        return fail_within(error, "--work");
    uint64_t calls = call_counter_read(&meter->calls);
    struct usage usage = usage_read(&meter->usage);
    reading->work = unit->kind == WORK_FILE       ? meter->file.total
                    : unit->kind == WORK_FUNCTION ? calls
                                                  : usage.io[unit->kind];
    memcpy(reading->io, usage.io, sizeof usage.io);
    reading->user_ns = usage.user_ns;
    reading->kernel_ns = usage.kernel_ns;
    if (reading->target_ns == COUNT_UNKNOWN)
        reading->target_ns = usage.cpu_ns;
    return true;
}
