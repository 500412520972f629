#include "common/sort.h"

#include "common/memory.h"

#include <string.h>

enum { DIGIT_BITS = 11, DIGITS = 1 << DIGIT_BITS };

bool sort_u64(uint64_t *values, size_t count, unsigned ignored_bits, struct error *error) {
    uint64_t *spare = allocate(count, sizeof *spare, error), *from = values, *to = spare, used = 0;
    if (!spare)
        return false;
    for (size_t i = 0; i < count; i++)
        used |= values[i];
    for (unsigned shift = ignored_bits; shift < 64 && used >> shift; shift += DIGIT_BITS) {
        size_t starts[DIGITS + 1] = {0};
        for (size_t i = 0; i < count; i++)
            starts[(from[i] >> shift) % DIGITS + 1]++;
        for (size_t digit = 1; digit < DIGITS; digit++)
            starts[digit] += starts[digit - 1];
        for (size_t i = 0; i < count; i++)
            to[starts[(from[i] >> shift) % DIGITS]++] = from[i];
        uint64_t *sorted = to;
        to = from;
        from = sorted;
    }
    if (from != values)
        memcpy(values, from, count * sizeof *values);
    free(spare);
    return true;
}
