#include "analysis/trace/page_ranges.h"

#include "common/numbers.h"

#include <string.h>

/* The index of the first range that ends after the page. */
static size_t seek(const struct page_ranges *ranges, uint64_t page) {
    size_t count =
        count_up_to(ranges->list.items, ranges->list.count, sizeof(struct page_range), page);
    return count - (count && ranges->list.items[count - 1].end > page);
}

const struct page_range *page_ranges_find(const struct page_ranges *ranges, uint64_t page) {
    size_t index = seek(ranges, page);
    return index < ranges->list.count && ranges->list.items[index].first <= page
               ? &ranges->list.items[index]
               : NULL;
}

bool page_ranges_overlap(const struct page_ranges *ranges, uint64_t first, uint64_t end) {
    size_t index = seek(ranges, first);
    return index < ranges->list.count && ranges->list.items[index].first < end;
}

static struct page_range starting_at(struct page_range range, uint64_t first) {
    return (struct page_range){first, range.end, page_number_in(&range, first), range.detail};
}

struct page_range page_ranges_gap(const struct page_ranges *ranges, struct page_range within,
                                  uint64_t page) {
    size_t next = seek(ranges, page);
    if (next < ranges->list.count)
        within.end = min_u64(within.end, ranges->list.items[next].first);
    return starting_at(within, max_u64(within.first, next ? ranges->list.items[next - 1].end : 0));
}

bool page_ranges_set(struct page_ranges *ranges, struct page_range range, struct error *error) {
    if (!array_reserve(&ranges->list, ranges->list.count + 2, error))
        return false;
    struct page_range *items = ranges->list.items, pieces[3];
    size_t from = seek(ranges, range.first), to = from, count = 0;
    while (to < ranges->list.count && items[to].first < range.end)
        to++;
    if (from < to && items[from].first < range.first) {
        pieces[count] = items[from];
        pieces[count++].end = range.first;
    }
    pieces[count++] = range;
    if (from < to && items[to - 1].end > range.end)
        pieces[count++] = starting_at(items[to - 1], range.end);
    memmove(items + from + count, items + to, (ranges->list.count - to) * sizeof *items);
    memcpy(items + from, pieces, count * sizeof *items);
    ranges->list.count += count - (to - from);
    return true;
}

bool page_ranges_copy(struct page_ranges *to, const struct page_ranges *from, struct error *error) {
    to->list.count = 0;
    for (size_t i = 0; i < from->list.count; i++) {
        if (!array_push(&to->list, from->list.items[i], error))
            return false;
    }
    return true;
}
