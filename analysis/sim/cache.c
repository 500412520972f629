#include "analysis/sim/cache.h"

#include "analysis/sim/cache_ops.h"
#include "common/memory.h"
#include "common/units.h"

#include <sys/mman.h>

#define HUGE_PAGE_BYTES (2 * MIB)

/* Sets are visited at random, which with small pages misses the host's TLB, so mappings of middling
 * size ask for huge pages. A mapping smaller than a huge page can share one with its neighbours. */
void *tags_map(size_t bytes, struct error *error) {
    void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED) {
        error_set(error, ERROR_FAILURE,
                  "out of memory: a simulated cache needs %s of tags. Ask for fewer or smaller "
                  "sizes, or raise the memory limit (ulimit -v)",
                  format_bytes(bytes).text);
        return NULL;
    }
    if (bytes > 64 * KIB && bytes < 64 * HUGE_PAGE_BYTES)
        madvise(memory, bytes, MADV_HUGEPAGE);
    return memory;
}

void tags_unmap(void *tags, size_t bytes) {
    if (tags)
        munmap(tags, bytes);
}

enum repeats policy_repeats(enum policy policy) {
#define REPEATS(identifier, prefix, name) prefix##_repeats(),
    const enum repeats by_policy[] = {EACH_POLICY(REPEATS)};
    return by_policy[policy];
}

static size_t policy_words(enum policy policy, uint64_t stride) {
#define WORDS(identifier, prefix, name) prefix##_words(stride),
    const uint64_t by_policy[] = {EACH_POLICY(WORDS)};
    return by_policy[policy];
}

static size_t state_words(const struct cache *cache) {
    return cache->geometry.sets * cache->state_words;
}

/* A search reads up to a vector past the last tag. */
static size_t tag_words(const struct cache *cache) {
    return (cache_tag_count(cache) / MOST_LANES + 2) * MOST_LANES;
}

/* One mapping has the tags, the states and the dirty flags. */
static size_t mapped_bytes(const struct cache *cache) {
    return (tag_words(cache) + state_words(cache)) * sizeof(uint64_t) +
           cache_tag_count(cache) * sizeof *cache->is_dirty;
}

bool cache_init(struct cache *cache, struct geometry geometry, const struct level *level,
                uint64_t seed, struct error *error) {
    assert(geometry.ways && geometry.wide_sets < geometry.sets);
    *cache = (struct cache){
        .geometry = geometry,
        .policy = level->policy,
        .stride = geometry.ways + (geometry.wide_sets > 0),
        .reciprocal = UINT64_MAX / geometry.sets,
        .shared = {.random = {seed}, .qlru = level->qlru, .set_count = geometry.sets}};
    cache->state_words = policy_words(cache->policy, cache->stride);
    if (!(cache->tags = tags_map(mapped_bytes(cache), error)))
        return false;
    cache->states = cache->tags + tag_words(cache);
    cache->is_dirty = (uint16_t *)(cache->states + state_words(cache));
    return cache->stride <= MAX_SEARCHED_WAYS ||
           ((cache->first_empty = allocate(geometry.sets, sizeof *cache->first_empty, error)) &&
            map_reserve(&cache->way_of_line, cache_tag_count(cache), error));
}

void cache_free(struct cache *cache) {
    tags_unmap(cache->tags, mapped_bytes(cache));
    free(cache->first_empty);
    map_free(&cache->way_of_line);
    *cache = (struct cache){0};
}

void cache_prefetch(const struct cache *cache, const uint64_t *lookups, size_t count) {
    for (size_t i = 0; i < count; i++) {
        const uint64_t set = cache_set_of(cache, lookup_line(lookups[i])),
                       first = set * cache->stride;
        __builtin_prefetch(cache->tags + first);
        __builtin_prefetch(cache->tags + first + cache->stride - 1);
        __builtin_prefetch(cache->is_dirty + first);
        __builtin_prefetch(cache->states + set * cache->state_words);
    }
}
