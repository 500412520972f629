/* A hash map from 64-bit keys to 64-bit values, with open addressing. It is inline because the
 * models look a line up for almost every access. UINT64_MAX cannot be a key. */
#pragma once

#include "common/error.h"

#include <stddef.h>
#include <stdint.h>

struct map_entry {
    uint64_t key_plus_one; /* 0 in a free entry */
    uint64_t value;
};

/* All zeroes is an empty map. */
struct map {
    struct map_entry *entries;
    size_t capacity; /* a power of two */
    size_t count;
    unsigned shift;
};

void map_free(struct map *map);
void map_clear(struct map *map);

/* Makes room for `count` keys in all. Pointers to values do not survive it. */
bool map_reserve(struct map *map, size_t count, struct error *error);

static inline size_t map_home(const struct map *map, uint64_t key) {
    return (key * UINT64_C(0x9e3779b97f4a7c15)) >> map->shift;
}

/* The key's entry, or the free one where it would go. The map must have room. */
static inline struct map_entry *map_probe(const struct map *map, uint64_t key) {
    size_t at = map_home(map, key);
    while (map->entries[at].key_plus_one != key + 1 && map->entries[at].key_plus_one)
        at = (at + 1) & (map->capacity - 1);
    return &map->entries[at];
}

static inline uint64_t *map_find(const struct map *map, uint64_t key) {
    struct map_entry *entry = map->count ? map_probe(map, key) : NULL;
    return entry && entry->key_plus_one ? &entry->value : NULL;
}

/* Finds the key, or adds it with the value 0. Room must have been reserved. */
static inline uint64_t *map_slot(struct map *map, uint64_t key) {
    struct map_entry *entry = map_probe(map, key);
    map->count += !entry->key_plus_one;
    entry->key_plus_one = key + 1;
    return &entry->value;
}

/* The same, growing the map as needed. */
uint64_t *map_add(struct map *map, uint64_t key, struct error *error);

void map_remove(struct map *map, uint64_t key);
