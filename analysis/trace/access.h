/* How one memory access is described beside its address. The tracer includes this too, so it
 * needs no C library. */
#pragma once

#include <stdint.h>

/* The 32 bits of `info`: the kind, the size less one, and the site, which indexes a table of
 * instruction locations. */
enum {
    ACCESS_READ = 0,
    ACCESS_WRITE = 1, /* a read-modify-write too */
    ACCESS_INSTRUCTION = 2,
    ACCESS_KIND_MASK = 3,
    ACCESS_SIZE_SHIFT = 2,
    ACCESS_MAX_BYTES = 1024,
    ACCESS_SITE_SHIFT = 12,
    ACCESS_MAX_SITES = 1 << 20,
};

static inline uint32_t access_info(uint32_t kind, uint32_t bytes, uint32_t site) {
    return kind | (bytes - 1) << ACCESS_SIZE_SHIFT | site << ACCESS_SITE_SHIFT;
}

/* The distance from the first byte to the last. */
static inline uint32_t access_extent(uint32_t info) {
    return info >> ACCESS_SIZE_SHIFT & (ACCESS_MAX_BYTES - 1);
}

/* A location names an instruction wherever it was loaded: a module's number, from 1, and the
 * offset in that file. With module 0 the offset is an address, and location 0 is unknown. */
enum { LOCATION_MODULE_SHIFT = 48 };

static inline uint64_t location_module(uint64_t location) {
    return location >> LOCATION_MODULE_SHIFT;
}

static inline uint64_t location_offset(uint64_t location) {
    return location & ((UINT64_C(1) << LOCATION_MODULE_SHIFT) - 1);
}

static inline uint64_t location_make(uint64_t module, uint64_t offset) {
    return module << LOCATION_MODULE_SHIFT | location_offset(offset);
}
