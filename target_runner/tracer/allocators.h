/* The functions of memory allocators, by their symbols. */
#pragma once

#include "target_runner/tracer/channel.h"

#include <stdbool.h>

bool is_allocator(const char *symbol, enum allocator_kind *kind);
