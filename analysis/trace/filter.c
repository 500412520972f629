#include "analysis/trace/filter.h"

#include "analysis/trace/shared_pages.h"
#include "common/memory.h"
#include "common/numbers.h"

struct filter *filter_new(struct filter_rules rules, struct error *error) {
    struct filter *filter = allocate(1, sizeof *filter, error);
    if (!filter)
        return NULL;
    /* sets & -sets is the largest power of two that divides `sets`. Naming or placing its page must
     * not change a line's class. */
    uint64_t lines_per_page = max_u64(UINT64_C(1) << SHARED_PAGE_SHIFT >> rules.line_shift, 1);
    filter->class_mask =
        min_u64(min_u64(rules.sets & -rules.sets, lines_per_page), MAX_FILTER_CLASSES) - 1;
    filter->rules = rules;
    filter->instruction_mark = rules.has_icache ? LOOKUP_INSTRUCTION : 0;
    filter->passed = (struct lookups){filter->items, filter->accesses, 0};
    return filter;
}

bool filter_take(struct filter *filter, const struct batch *batch, size_t most,
                 struct site_sums *sums, struct batch *piece, struct error *error) {
    const struct filter_watcher *watcher = &filter->rules.watcher;
    const bool is_watched = watcher->take && !batch->warming;
    struct lookups *passed = &filter->passed;
    size_t index = 0, end = min_u64(most, batch->count);
    filter_forget_all(filter);
    passed->count = filter->other_hints = 0;
    sums->has_run_out = false;
    do {
        size_t first = index, known = passed->count,
               step = min_u64(end - index,
                              is_watched ? watcher->next_stop(watcher->context) : UINT64_MAX);
        if (!KERNEL_FOR_ISA(filter_accesses, filter->rules.isa)(filter, batch, &index, index + step,
                                                                sums, error))
            return false;
        if (!is_watched)
            continue;
        const struct batch part = batch_slice(batch, first, index - first);
        const struct lookups news = {passed->items + known, passed->accesses + known,
                                     passed->count - known};
        if (!watcher->take(watcher->context, filter, &part, first, &news, error))
            return false;
    } while (index < end && !sums->has_run_out && passed->count < FILTER_ENOUGH_LOOKUPS);
    *piece = batch_slice(batch, 0, index);
    return true;
}
