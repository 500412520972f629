/* A kernel gives a program's pages whatever frames are free, and a real cache takes its sets from
 * those physical addresses. So strides of a power of two stop conflicting, and knees are softer
 * than with virtual addresses. This shuffles the pages within each gigabyte, by the seed:
 *
 *     line number    | gigabyte: keys the shuffle | 18 bits of page: shuffled | line in the page |
 *
 * No two lines get the same number. */
#pragma once

#include "analysis/sim/config.h"
#include "analysis/trace/lookup.h"
#include "common/numbers.h"
#include "common/random.h"

enum { PLACED_PAGE_SHIFT = 12, SHUFFLED_BITS = 18 };

/* All zeroes leaves every line where it is. */
struct page_placement {
    bool is_random;
    unsigned offset_bits; /* of a line number: those that say where in its page the line is */
    uint32_t key;
    uint64_t keying_bits; /* of a line number: all but the high part of its address space */
};

static inline struct page_placement page_placement_of(const struct sim_config *config) {
    unsigned line_shift = log2_u64(config->line_bytes);
    return (struct page_placement){
        .is_random = config->places_pages,
        .offset_bits = line_shift < PLACED_PAGE_SHIFT ? PLACED_PAGE_SHIFT - line_shift : 0,
        .key = (uint32_t)random_next(&(struct random){config->seed}),
        .keying_bits = (address_space(SIBLING_SPACES) - 1) >> line_shift};
}

/* What to XOR into the line's number. Each step of the shuffle can be undone: multiplying by an odd
 * number, adding, and XORing the high half into the low. */
static inline uint64_t page_shuffle(struct page_placement placement, uint64_t line) {
    const uint32_t mask = (1 << SHUFFLED_BITS) - 1;
    uint64_t page = (line & placement.keying_bits) >> placement.offset_bits,
             upper = page >> SHUFFLED_BITS;
    uint32_t key = ((uint32_t)(upper ^ upper >> 23) ^ placement.key) * 0x9e3779b1;
    uint32_t frame = ((uint32_t)page * 0x2f9ad + (key >> 14)) & mask;
    frame = ((frame ^ frame >> 9) * 0x1b56d + key) & mask;
    frame = ((frame ^ frame >> 9) * 0x35a4b) & mask;
    return (uint64_t)((frame ^ frame >> 9 ^ (uint32_t)page) & mask) << placement.offset_bits;
}

static inline uint64_t placed_line(struct page_placement placement, uint64_t line) {
    return placement.is_random ? line ^ page_shuffle(placement, line) : line;
}

static inline uint64_t instruction_mark_of(const struct sim_config *config) {
    return config->icache.bytes ? LOOKUP_INSTRUCTION : 0;
}

/* For a machine that places pages. The two arrays may be the same. */
static inline void place_lookups(const struct sim_config *config, const uint64_t *lookups,
                                 size_t count, uint64_t *placed) {
    const struct page_placement placement = page_placement_of(config);
    const uint64_t mark = instruction_mark_of(config);
    for (size_t i = 0; i < count; i++)
        placed[i] = lookups[i] ^ page_shuffle(placement, lookup_line(lookups[i] & ~mark))
                                     << LOOKUP_LINE_SHIFT;
}
