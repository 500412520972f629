/* Sorting that is faster than qsort, for long lists of numbers. */
#pragma once

#include "common/error.h"

#include <stddef.h>
#include <stdint.h>

/* A stable radix sort that ignores the lowest `ignored_bits`. */
bool sort_u64(uint64_t *values, size_t count, unsigned ignored_bits, struct error *error);
