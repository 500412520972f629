#include "analysis/scaling/site_groups.h"

#include "analysis/symbols/code_names.h"
#include "common/numbers.h"
#include "common/text.h"

#include <string.h>

#define SAME_LOOP_RATIO 1.2
#define OTHER_CODE "(other code)"

/* An instruction in one run. */
struct entry {
    char *function;
    const char *build; /* the identity of the program or library that holds it */
    const struct profile *profile;
    const struct exact_site *site;
    size_t run;
    double accesses;
};

struct gatherer {
    struct site_groups *groups;
    size_t runs;
    ARRAY(struct entry) entries;
    /* For each loop group of the current function, the instruction that started the group. Each
     * item points to that instruction's entries, one per run. */
    ARRAY(const struct entry *) leaders;
};

static int by_location(const void *a, const void *b) {
    return compare_u64(&((const struct entry *)a)->site->location,
                       &((const struct entry *)b)->site->location);
}

static int by_instruction(const struct entry *x, const struct entry *y) {
    uint64_t offsets[] = {location_offset(x->site->location), location_offset(y->site->location)};
    int order = strcmp(x->function, y->function);
    order = order ? order : strcmp(x->build, y->build);
    return order ? order : compare_u64(&offsets[0], &offsets[1]);
}

static int by_instruction_and_run(const void *a, const void *b) {
    const struct entry *x = a, *y = b;
    int order = by_instruction(x, y);
    return order ? order : (x->run > y->run) - (x->run < y->run);
}

static bool list_run(struct gatherer *gatherer, const struct profile *profile, size_t run,
                     struct error *error) {
    const struct site_reuses *reuses = &profile->by_site;
    if (!array_reserve(&gatherer->entries, gatherer->entries.count + reuses->sites.count, error))
        return false;
    struct entry *entries = gatherer->entries.items + gatherer->entries.count;
    for (size_t i = 0; i < reuses->sites.count; i++) {
        const struct exact_site *site = &reuses->sites.items[i];
        uint64_t module = location_module(site->location);
        entries[i] =
            (struct entry){NULL,    module ? profile->modules.items[module - 1].identity.text : "",
                           profile, site,
                           run,     (double)site->cold};
        for (size_t bin = 0; bin < site->bin_count; bin++)
            entries[i].accesses += reuses->bins.items[site->first_bin + bin].count;
    }
    gatherer->entries.count += reuses->sites.count;
    qsort(entries, reuses->sites.count, sizeof *entries, by_location);
    struct namer namer = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < reuses->sites.count; i++) {
        struct place_name name;
        uint64_t location = entries[i].site->location;
        ok = module_name(namer_open(&namer, profile->modules.items, location_module(location)),
                         location, FUNCTION_ONLY, &name, error);
        entries[i].function = name.function;
        name.function = NULL;
        place_name_free(&name);
    }
    if (namer.warning[0])
        text_set(gatherer->groups->warning, "%s", namer.warning);
    namer_close(&namer);
    return ok;
}

static bool add_entries(struct group_runs *group, const struct entry *entries, size_t count,
                        struct error *error) {
    for (const struct entry *entry = entries; entry < entries + count; entry++) {
        struct histogram *histogram = &group->runs[entry->run];
        histogram->accesses += entry->accesses;
        histogram->cold += (double)entry->site->cold;
        for (size_t i = 0; i < entry->site->bin_count; i++) {
            if (!array_push(&histogram->bins,
                            entry->profile->by_site.bins.items[entry->site->first_bin + i], error))
                return false;
        }
    }
    return true;
}

static bool in_one_loop(const struct entry *a, const struct entry *b, size_t runs) {
    for (size_t i = 0; i < runs; i++) {
        if (a[i].site->stride_bytes != b[i].site->stride_bytes ||
            fmax(a[i].accesses, b[i].accesses) >
                SAME_LOOP_RATIO * fmin(a[i].accesses, b[i].accesses))
            return false;
    }
    return true;
}

static bool add_function(struct site_groups *groups, const char *name, struct error *error) {
    char *copy = duplicate(name, error);
    if (copy && array_push(&groups->functions, copy, error))
        return array_push(&groups->list,
                          ((struct group_runs){.function = groups->functions.count - 1}), error);
    free(copy);
    return false;
}

static bool add_loop_group(struct gatherer *gatherer, const struct entry *leader,
                           struct error *error) {
    struct group_runs group = {.function = gatherer->groups->functions.count - 1};
    for (size_t i = 0; i < gatherer->runs; i++) {
        int64_t stride = leader[i].site->stride_bytes;
        group.runs[i].stride_bytes = stride == IRREGULAR_STRIDE ? 0 : fabs((double)stride);
    }
    return array_push(&gatherer->leaders, leader, error) &&
           array_push(&gatherer->groups->list, group, error);
}

/* Groups the entries of one function. An instruction is *whole* if every run has it. The function's
 * first group takes the instructions that are not, and a loop group follows for each set of whole
 * instructions that are in_one_loop. */
static bool gather_function(struct gatherer *gatherer, const struct entry *from,
                            const struct entry *end, struct error *error) {
    struct site_groups *groups = gatherer->groups;
    unsigned runs_seen = 0;
    for (const struct entry *entry = from; entry < end; entry++)
        runs_seen |= 1U << entry->run;
    if (runs_seen != (1U << gatherer->runs) - 1)
        return add_entries(&groups->list.items[0], from, (size_t)(end - from), error);
    size_t first = groups->list.count;
    gatherer->leaders.count = 0;
    bool ok = add_function(groups, from->function, error);
    for (size_t count; ok && from < end; from += count) {
        bool is_whole = true;
        for (count = 0; from + count < end && by_instruction(from, from + count) == 0; count++)
            is_whole &= from[count].run == count;
        is_whole &= count == gatherer->runs;
        size_t match = 0;
        while (is_whole && match < gatherer->leaders.count &&
               !in_one_loop(gatherer->leaders.items[match], from, count))
            match++;
        if (is_whole && match == gatherer->leaders.count)
            ok = add_loop_group(gatherer, from, error);
        ok = ok && add_entries(&groups->list.items[first + (is_whole ? 1 + match : 0)], from, count,
                               error);
    }
    return ok;
}

bool site_groups_init(struct site_groups *groups, const struct profile *profiles, size_t count,
                      struct error *error) {
    struct gatherer gatherer = {.groups = groups, .runs = count};
    *groups = (struct site_groups){0};
    bool ok = add_function(groups, OTHER_CODE, error);
    for (size_t run = 0; ok && run < count; run++)
        ok = list_run(&gatherer, &profiles[run], run, error);
    struct entry *entries = gatherer.entries.items;
    if (!entries) /* no run has an instruction */
        return ok;
    if (ok)
        qsort(entries, gatherer.entries.count, sizeof *entries, by_instruction_and_run);
    for (size_t from = 0, end = 0; ok && from < gatherer.entries.count; from = end) {
        while (end < gatherer.entries.count &&
               strcmp(entries[end].function, entries[from].function) == 0)
            end++;
        ok = gather_function(&gatherer, entries + from, entries + end, error);
    }
    for (size_t i = 0; ok && i < groups->list.count * count; i++) {
        struct histogram *histogram = &groups->list.items[i / count].runs[i % count];
        if (histogram->bins.count) /* compare_doubles sees a bin's first member, its distance */
            qsort(histogram->bins.items, histogram->bins.count, sizeof(struct distance_bin),
                  compare_doubles);
    }
    for (size_t i = 0; i < gatherer.entries.count; i++)
        free(entries[i].function);
    free(entries);
    free(gatherer.leaders.items);
    return ok;
}

void site_groups_free(struct site_groups *groups) {
    for (size_t i = 0; i < groups->list.count * MAX_RUNS; i++)
        free(groups->list.items[i / MAX_RUNS].runs[i % MAX_RUNS].bins.items);
    for (size_t i = 0; i < groups->functions.count; i++)
        free(groups->functions.items[i]);
    free(groups->list.items);
    free(groups->functions.items);
}
