#include "analysis/attribution/owner_map.h"

#include "common/map.h"
#include "common/numbers.h"
#include "common/ranges.h"

#include <string.h>

enum {
    PAGE_BYTES = 4096,
    GRANULE_BYTES = 8,
    GRANULES = PAGE_BYTES / GRANULE_BYTES,
    LARGE_BLOCK_BYTES = 32768,
    CACHED_PAGES = 4096,
    BLOCK_START = MOST_OWNERS, /* set in the owner of a small block's first granule */
};

#define ADDRESS_LIMIT (UINT64_C(1) << 56)

struct granule_page {
    uint16_t owners[GRANULES];
};

/* What is known of a page that was looked up lately. */
struct cached_page {
    uint64_t page_plus_one;
    const uint16_t *small; /* the owners of its small blocks, by granule */
    /* Its owners in the two lists of ranges. For a page that has only one, the mask of a granule is
     * 0. */
    uint16_t *below;
    uint32_t mask;
    uint16_t only_owner;
};

struct owner_map {
    struct owners *owners;
    struct ranges regions, large_blocks; /* of addresses; a range's `detail` is its owner */
    struct map small_blocks;             /* by page: the address of a struct granule_page */
    /* Stacks are mapped far larger than they are used, so their size is that of the pages that were
     * touched. */
    struct map stack_pages;
    uint64_t bytes_by_owner[MOST_OWNERS];
    /* An array that grows is copied to a larger block, and then its old one is freed. The two
     * should not count together. So a new block counts towards its owner's peak only at the owner's
     * next change. This has the size of such a block, or 0. */
    uint64_t unsettled_bytes[MOST_OWNERS];
    struct cached_page cache[CACHED_PAGES];
    struct granule_page mixed[CACHED_PAGES], no_blocks;
};

struct owner_map *owner_map_new(struct owners *owners, struct error *error) {
    struct owner_map *map = allocate(1, sizeof *map, error);
    if (map)
        map->owners = owners;
    return map;
}

static struct granule_page *page_in(uint64_t value) {
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): a map holds only numbers */
    return (struct granule_page *)value;
}

static void settle(struct owner_map *map, uint16_t owner, uint64_t bytes) {
    if (map->unsettled_bytes[owner])
        owners_note_size(map->owners, owner, bytes);
    map->unsettled_bytes[owner] = 0;
}

/* Call it after `bytes` of the owner have been freed. */
static void settle_after_free(struct owner_map *map, uint16_t owner, uint64_t bytes) {
    settle(map, owner,
           map->bytes_by_owner[owner] + (bytes < map->unsettled_bytes[owner] ? 0 : bytes));
}

void owner_map_delete(struct owner_map *map) {
    if (!map)
        return;
    for (size_t owner = 0; owner < MOST_OWNERS; owner++)
        settle(map, (uint16_t)owner, map->bytes_by_owner[owner]);
    for (size_t i = 0; i < map->small_blocks.capacity; i++) {
        if (map->small_blocks.entries[i].key_plus_one)
            free(page_in(map->small_blocks.entries[i].value));
    }
    map_free(&map->small_blocks);
    map_free(&map->stack_pages);
    free(map->regions.list.items);
    free(map->large_blocks.list.items);
    free(map);
}

static struct granule_page *find_granules(const struct owner_map *map, uint64_t page) {
    const uint64_t *value = map_find(&map->small_blocks, page);
    return value ? page_in(*value) : NULL;
}

static struct granule_page *add_granules(struct owner_map *map, uint64_t page,
                                         struct error *error) {
    struct granule_page *granules = find_granules(map, page);
    if (granules || !map_reserve(&map->small_blocks, map->small_blocks.count + 1, error) ||
        !(granules = allocate(1, sizeof *granules, error)))
        return granules;
    *map_slot(&map->small_blocks, page) = (uint64_t)granules;
    map->cache[page % CACHED_PAGES].page_plus_one = 0;
    return granules;
}

struct owner_map *owner_map_copy(const struct owner_map *map, struct error *error) {
    struct owner_map *copy = owner_map_new(map->owners, error);
    bool ok = copy && ranges_copy(&copy->regions, &map->regions, error) &&
              ranges_copy(&copy->large_blocks, &map->large_blocks, error);
    for (size_t i = 0; ok && i < map->small_blocks.capacity; i++) {
        const struct map_entry *entry = &map->small_blocks.entries[i];
        struct granule_page *granules =
            entry->key_plus_one ? add_granules(copy, entry->key_plus_one - 1, error) : NULL;
        ok = granules || !entry->key_plus_one;
        if (granules)
            *granules = *page_in(entry->value);
    }
    if (ok) {
        memcpy(copy->bytes_by_owner, map->bytes_by_owner, sizeof map->bytes_by_owner);
        return copy;
    }
    owner_map_delete(copy);
    return NULL;
}

static void set_granule(struct owner_map *map, uint16_t *granule, uint16_t value) {
    map->bytes_by_owner[*granule % MOST_OWNERS] -= GRANULE_BYTES;
    map->bytes_by_owner[value % MOST_OWNERS] += GRANULE_BYTES;
    *granule = value;
}

/* Blocks that were never freed go with the memory that held them. Only whole pages are unmapped. */
static void drop_small_blocks(struct owner_map *map, uint64_t page, struct range range) {
    struct granule_page *granules =
        page * PAGE_BYTES >= range.first && (page + 1) * PAGE_BYTES <= range.end
            ? find_granules(map, page)
            : NULL;
    for (size_t i = 0; granules && i < GRANULES; i++)
        set_granule(map, &granules->owners[i], OWNER_UNKNOWN);
    if (granules)
        map_remove(&map->small_blocks, page);
    free(granules);
}

static void drop_small_blocks_in(struct owner_map *map, struct range range) {
    uint64_t first = range.first / PAGE_BYTES, end = range.end / PAGE_BYTES;
    bool is_huge = end - first > map->small_blocks.capacity;
    for (uint64_t page = first; !is_huge && page < end; page++)
        drop_small_blocks(map, page, range);
    for (size_t i = 0; is_huge && i < map->small_blocks.capacity;) {
        size_t count = map->small_blocks.count;
        if (map->small_blocks.entries[i].key_plus_one)
            drop_small_blocks(map, map->small_blocks.entries[i].key_plus_one - 1, range);
        i += map->small_blocks.count == count; /* a removal may move another entry here */
    }
}

static bool set_range(struct owner_map *map, struct ranges *list, struct range range,
                      struct error *error) {
    uint64_t first = range.first / PAGE_BYTES;
    for (uint64_t page = first; page * PAGE_BYTES < range.end && page < first + CACHED_PAGES;
         page++)
        map->cache[page % CACHED_PAGES].page_plus_one = 0;
    for (size_t i = ranges_seek(list, range.first);
         i < list->list.count && list->list.items[i].first < range.end; i++) {
        const struct range *old = &list->list.items[i];
        map->bytes_by_owner[old->detail] -=
            min_u64(old->end, range.end) - max_u64(old->first, range.first);
    }
    if (range.detail == OWNER_UNKNOWN)
        return ranges_clear(list, range.first, range.end, error);
    map->bytes_by_owner[range.detail] += range.end - range.first;
    return ranges_set(list, range, error);
}

static bool is_valid(uint64_t address, uint64_t bytes) {
    return bytes && bytes < ADDRESS_LIMIT && address < ADDRESS_LIMIT;
}

bool owner_map_set_region(struct owner_map *map, uint64_t address, uint64_t bytes, uint16_t owner,
                          struct error *error) {
    struct range range = {address, address + bytes, 0, owner},
                 cleared = {range.first, range.end, 0, OWNER_UNKNOWN};
    if (!is_valid(address, bytes))
        return true;
    drop_small_blocks_in(map, range);
    if (!set_range(map, &map->large_blocks, cleared, error) ||
        !set_range(map, &map->regions, range, error))
        return false;
    if (owner != OWNER_STACKS)
        owners_note_size(map->owners, owner, map->bytes_by_owner[owner]);
    return true;
}

uint16_t owner_map_region_at(const struct owner_map *map, uint64_t address) {
    const struct range *range = ranges_find(&map->regions, address);
    return range ? (uint16_t)range->detail : OWNER_UNKNOWN;
}

bool owner_map_allocate(struct owner_map *map, uint64_t address, uint64_t bytes, uint16_t owner,
                        struct error *error) {
    if (!is_valid(address, bytes) || owner == OWNER_UNKNOWN)
        return true;
    settle(map, owner, map->bytes_by_owner[owner]);
    owners_note_size(map->owners, owner, bytes);
    map->unsettled_bytes[owner] = bytes;
    if (bytes >= LARGE_BLOCK_BYTES)
        return set_range(map, &map->large_blocks,
                         (struct range){address, address + bytes, 0, owner}, error);
    struct granule_page *granules = NULL;
    for (uint64_t first = address / GRANULE_BYTES, at = first; at * GRANULE_BYTES < address + bytes;
         at++) {
        if ((!granules || at % GRANULES == 0) &&
            !(granules = add_granules(map, at / GRANULES, error)))
            return false;
        set_granule(map, &granules->owners[at % GRANULES],
                    at == first ? owner | BLOCK_START : owner);
    }
    return true;
}

bool owner_map_free(struct owner_map *map, uint64_t address, struct error *error) {
    uint64_t at = address / GRANULE_BYTES;
    struct granule_page *granules = find_granules(map, at / GRANULES);
    if (!granules || !(granules->owners[at % GRANULES] & BLOCK_START)) {
        const struct range *found = ranges_find(&map->large_blocks, address);
        if (!found || found->first != address)
            return true;
        const struct range block = *found;
        bool ok = set_range(map, &map->large_blocks,
                            (struct range){address, block.end, 0, OWNER_UNKNOWN}, error);
        settle_after_free(map, (uint16_t)block.detail, block.end - address);
        return ok;
    }
    uint16_t owner = granules->owners[at % GRANULES] % MOST_OWNERS;
    do {
        set_granule(map, &granules->owners[at++ % GRANULES], OWNER_UNKNOWN);
        granules = at % GRANULES ? granules : find_granules(map, at / GRANULES);
    } while (granules && granules->owners[at % GRANULES] == owner);
    settle_after_free(map, owner, at * GRANULE_BYTES - address);
    return true;
}

/* Gives the owners of a page's granules in one list, over those that `cached` has. */
static void overlay(const struct ranges *list, uint64_t page, struct cached_page *cached,
                    uint16_t *mixed) {
    uint64_t start = page * PAGE_BYTES, end = start + PAGE_BYTES;
    for (size_t i = ranges_seek(list, start);
         i < list->list.count && list->list.items[i].first < end; i++) {
        const struct range *range = &list->list.items[i];
        if (range->first <= start && range->end >= end) {
            cached->only_owner = (uint16_t)range->detail;
            cached->mask = 0;
            return;
        }
        for (size_t k = 0; !cached->mask && k < GRANULES; k++)
            mixed[k] = cached->only_owner;
        cached->mask = GRANULES - 1;
        for (uint64_t at = max_u64(range->first, start) / GRANULE_BYTES;
             at * GRANULE_BYTES < min_u64(range->end, end); at++)
            mixed[at % GRANULES] = (uint16_t)range->detail;
    }
}

static bool cache_page(struct owner_map *map, uint64_t page, struct error *error) {
    struct cached_page *cached = &map->cache[page % CACHED_PAGES];
    uint16_t *mixed = map->mixed[page % CACHED_PAGES].owners;
    const struct granule_page *granules = find_granules(map, page);
    *cached = (struct cached_page){.page_plus_one = page + 1,
                                   .small = (granules ? granules : &map->no_blocks)->owners};
    overlay(&map->regions, page, cached, mixed);
    overlay(&map->large_blocks, page, cached, mixed);
    cached->below = cached->mask ? mixed : &cached->only_owner;
    if (cached->only_owner != OWNER_STACKS)
        return true;
    if (!map_add(&map->stack_pages, page, error))
        return false;
    owners_note_size(map->owners, OWNER_STACKS, map->stack_pages.count * PAGE_BYTES);
    return true;
}

bool owner_map_look_up(struct owner_map *map, const uint64_t *restrict addresses, size_t count,
                       uint16_t *restrict owners, struct error *error) {
    for (size_t i = 0; i < count; i++) {
        uint64_t page = addresses[i] / PAGE_BYTES,
                 granule = addresses[i] / GRANULE_BYTES % GRANULES;
        const struct cached_page *cached = &map->cache[page % CACHED_PAGES];
        __builtin_prefetch(addresses + i + PREFETCH_ACCESSES);
        if (__builtin_expect(cached->page_plus_one != page + 1, 0) && !cache_page(map, page, error))
            return false;
        uint16_t small = cached->small[granule] % MOST_OWNERS,
                 below = cached->below[granule & cached->mask];
        owners[i] = small | (below & (uint16_t) - (small == OWNER_UNKNOWN));
    }
    return true;
}
