#include "common/ranges.h"

#include "common/numbers.h"

#include <string.h>

size_t ranges_seek(const struct ranges *ranges, uint64_t point) {
    size_t count = count_up_to(ranges->list.items, ranges->list.count, sizeof(struct range), point);
    return count - (count && ranges->list.items[count - 1].end > point);
}

const struct range *ranges_find(const struct ranges *ranges, uint64_t point) {
    size_t index = ranges_seek(ranges, point);
    return index < ranges->list.count && ranges->list.items[index].first <= point
               ? &ranges->list.items[index]
               : NULL;
}

bool ranges_overlap(const struct ranges *ranges, uint64_t first, uint64_t end) {
    size_t index = ranges_seek(ranges, first);
    return index < ranges->list.count && ranges->list.items[index].first < end;
}

static struct range starting_at(struct range range, uint64_t first) {
    return (struct range){first, range.end, range_number_of(&range, first), range.detail};
}

struct range ranges_gap(const struct ranges *ranges, struct range within, uint64_t point) {
    size_t next = ranges_seek(ranges, point);
    if (next < ranges->list.count)
        within.end = min_u64(within.end, ranges->list.items[next].first);
    return starting_at(within, max_u64(within.first, next ? ranges->list.items[next - 1].end : 0));
}

static bool replace(struct ranges *ranges, struct range range, bool adds, struct error *error) {
    if (!array_reserve(&ranges->list, ranges->list.count + 2, error))
        return false;
    struct range *items = ranges->list.items, pieces[3];
    size_t from = ranges_seek(ranges, range.first), to = from, count = 0;
    while (to < ranges->list.count && items[to].first < range.end)
        to++;
    if (from < to && items[from].first < range.first) {
        pieces[count] = items[from];
        pieces[count++].end = range.first;
    }
    if (adds)
        pieces[count++] = range;
    if (from < to && items[to - 1].end > range.end)
        pieces[count++] = starting_at(items[to - 1], range.end);
    memmove(items + from + count, items + to, (ranges->list.count - to) * sizeof *items);
    memcpy(items + from, pieces, count * sizeof *items);
    ranges->list.count += count - (to - from);
    return true;
}

bool ranges_set(struct ranges *ranges, struct range range, struct error *error) {
    return replace(ranges, range, true, error);
}

bool ranges_clear(struct ranges *ranges, uint64_t first, uint64_t end, struct error *error) {
    return replace(ranges, (struct range){.first = first, .end = end}, false, error);
}

bool ranges_copy(struct ranges *to, const struct ranges *from, struct error *error) {
    to->list.count = 0;
    for (size_t i = 0; i < from->list.count; i++) {
        if (!array_push(&to->list, from->list.items[i], error))
            return false;
    }
    return true;
}
