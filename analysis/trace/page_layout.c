/* The positions are divided like this. Valgrind keeps a process's addresses in the first part.
 *
 *     0            2^33            2^34            2^35            2^36
 *     +------------+---------------+---------------+---------------+
 *     | addresses  | drawn: a zone | addresses     | files         |
 *     |            | for each size | that a file   |               |
 *     |            | class         | had first     |               |
 *     +------------+---------------+---------------+---------------+
 */
#include "analysis/trace/page_layout.h"

#include "common/numbers.h"
#include "common/random.h"

#define DRAWN_START (UINT64_C(1) << 33)
#define SECOND_ADDRESSES (UINT64_C(1) << 34)
#define FILES_START (UINT64_C(1) << 35)

/* Positions that lie close together let the simulator use short tags, so the first draws use only a
 * gigabyte of a zone. */
enum { ZONE_BITS = 27, FIRST_DRAW_BITS = 18, LARGEST_CLASS = ZONE_BITS - 3 };

void page_layout_free(struct page_layout *layout) {
    free(layout->private_pages.list.items);
    free(layout->taken.list.items);
    map_free(&layout->draws);
}

bool page_layout_copy(struct page_layout *to, const struct page_layout *from, struct error *error) {
    to->is_random = from->is_random;
    if (!map_reserve(&to->draws, from->draws.count, error))
        return false;
    for (size_t i = 0; i < from->draws.capacity; i++) {
        const struct map_entry *entry = &from->draws.entries[i];
        if (entry->key_plus_one)
            *map_slot(&to->draws, entry->key_plus_one - 1) = entry->value;
    }
    return ranges_copy(&to->private_pages, &from->private_pages, error) &&
           ranges_copy(&to->taken, &from->taken, error);
}

/* The next of a sequence of random numbers that depends only on the key. */
static bool draw(struct page_layout *layout, uint64_t key, uint64_t *number, struct error *error) {
    uint64_t *count = map_add(&layout->draws, key, error);
    if (count)
        *number = random_next(&(struct random){random_next(&(struct random){key}) + ++*count});
    return count != NULL;
}

/* Sets the origin of `gap`, a part of a mapping of `size` pages, to a free position. */
static bool draw_position(struct page_layout *layout, struct range *gap, uint64_t size,
                          struct error *error) {
    uint64_t size_class = log2_u64(size), bits = max_u64(FIRST_DRAW_BITS, size_class + 2), number;
    for (;; bits++) {
        if (!draw(layout, 2 * size, &number, error))
            return false;
        gap->origin = DRAWN_START + (size_class << ZONE_BITS) +
                      (number >> (64 - min_u64(bits, ZONE_BITS - 1)));
        if (!ranges_overlap(&layout->taken, gap->origin, range_number_of(gap, gap->end)))
            return true;
    }
}

bool page_layout_private(struct page_layout *layout, struct range mapped, uint64_t size,
                         uint64_t page, uint64_t *position, struct error *error) {
    const struct range *known = ranges_find(&layout->private_pages, page);
    if (known) {
        *position = range_number_of(known, page);
        return true;
    }
    struct range gap = ranges_gap(&layout->private_pages, mapped, page);
    gap.origin =
        gap.first + (ranges_overlap(&layout->taken, gap.first, gap.end) ? SECOND_ADDRESSES : 0);
    /* Valgrind has too few addresses to fill a zone, or to make a larger mapping. */
    if (layout->is_random && log2_u64(size) <= LARGEST_CLASS &&
        !draw_position(layout, &gap, size, error))
        return false;
    *position = range_number_of(&gap, page);
    return ranges_set(&layout->private_pages, gap, error) &&
           ranges_set(&layout->taken,
                      (struct range){.first = gap.origin, .end = range_number_of(&gap, gap.end)},
                      error);
}

bool page_layout_take_addresses(struct page_layout *layout, uint64_t first, uint64_t end,
                                bool *is_taken, struct error *error) {
    *is_taken = !layout->is_random && !ranges_overlap(&layout->taken, first, end);
    return !*is_taken ||
           ranges_set(&layout->taken, (struct range){.first = first, .end = end}, error);
}

/* Files lie so far apart that they are most unlikely to overlap. */
bool page_layout_file(struct page_layout *layout, uint64_t size, uint64_t *position,
                      struct error *error) {
    uint64_t number;
    if (!draw(layout, 2 * size + 1, &number, error))
        return false;
    *position = FILES_START + (number >> (64 - FILE_PAGE_BITS));
    return true;
}
