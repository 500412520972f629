#include "analysis/sim/llc/narrow_tags.h"

#include "analysis/sim/cache_ops.h"
#include "common/memory.h"

enum { INDEX_BITS = 15 };

#define OFFSET_MASK ((UINT64_C(1) << NARROW_OFFSET_BITS) - 1)

_Static_assert(1 << INDEX_BITS == 2 * NARROW_REGIONS &&
                   NARROW_REGIONS == 1 << (32 - NARROW_OFFSET_BITS - LOOKUP_LINE_SHIFT),
               "names fill 32 bits");

bool narrow_items(struct narrow_names *names, const uint64_t *items, size_t count,
                  uint32_t *narrow) {
    for (size_t i = 0; i < count; i++) {
        uint64_t line = lookup_line(items[i]), region = line >> NARROW_OFFSET_BITS;
        size_t at = region * UINT64_C(0x9e3779b97f4a7c15) >> (64 - INDEX_BITS);
        while (names->index[at] && names->regions[names->index[at]] != region)
            at = (at + 1) % COUNT_OF(names->index);
        if (!names->index[at]) {
            if (names->count + 1 == NARROW_REGIONS || line >> NARROW_LINE_BITS)
                return false;
            names->regions[++names->count] = region;
            names->index[at] = (uint16_t)names->count;
        }
        uint64_t name = (uint64_t)names->index[at] << NARROW_OFFSET_BITS | (line & OFFSET_MASK);
        narrow[i] = (uint32_t)(name << LOOKUP_LINE_SHIFT | (items[i] & LOOKUP_KIND_MASK));
    }
    return true;
}

/* A kernel may read a little past the last set. */
static size_t tag_bytes(const struct cache *cache) {
    return (cache->geometry.sets + 1) * NARROW_SET_BYTES;
}

/* A write-back never reorders the set, nor does a prefetch that hits. */
static struct narrow_moves moves_of(unsigned kind, uint64_t ways) {
    struct narrow_moves moves = {0};
    for (size_t place = 0; kind < LLC_PREFETCH && place < NARROW_ABSENT; place++)
        moves.by_place[place] = (uint8_t)(place + sizeof(uint16_t));
    moves.by_place[NARROW_ABSENT] = (uint8_t)(kind == LLC_WRITEBACK ? 0 : ways * sizeof(uint16_t));
    return moves;
}

bool narrow_init(struct narrow_cache *narrow, const struct cache *cache, struct error *error) {
    assert(may_be_narrow(cache));
    for (unsigned i = 0; i < 2 * COUNT_OF(narrow->moves[0]); i++)
        narrow->moves[i % 2][i / 2] = moves_of(i / 2, cache->geometry.ways + i % 2);
    narrow->tags = tags_map(tag_bytes(cache), error);
    return narrow->tags != NULL;
}

void narrow_free(struct narrow_cache *narrow, const struct cache *cache) {
    tags_unmap(narrow->tags, tag_bytes(cache));
    narrow->tags = NULL;
}

/* A tag gives a run of lines, and only one of those is in the set. */
static uint64_t line_of_tag(const struct narrow_names *names, const struct cache *cache,
                            uint64_t set, uint64_t tag) {
    uint64_t name = tag >> 1 << narrow_shift(cache), sets = cache->geometry.sets;
    uint64_t first =
        names->regions[name >> NARROW_OFFSET_BITS] << NARROW_OFFSET_BITS | (name & OFFSET_MASK);
    return first + (set + sets - first % sets) % sets;
}

void narrow_widen(struct narrow_cache *narrow, const struct narrow_names *names,
                  struct cache *cache) {
    /* Backwards, so that each set's oldest line is filled first. */
    for (size_t i = cache->geometry.sets * NARROW_WAYS; i-- > 0;) {
        if (!narrow->tags[i])
            continue;
        struct cache_search search =
            cache_find(cache, line_of_tag(names, cache, i / NARROW_WAYS, narrow->tags[i]));
        cache_fill(cache, &search, narrow->tags[i] & TAG_DIRTY);
    }
    narrow_free(narrow, cache);
}
