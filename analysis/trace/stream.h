/* A stream of access batches, from a running program or a trace file alike. Every analysis reads
 * one, and a pass can hand each batch to several. */
#pragma once

#include "analysis/trace/access.h"
#include "common/error.h"
#include "common/memory.h"

#include <stddef.h>

enum { BATCH_MAX_ACCESSES = 8192, PREFETCH_ACCESSES = 384 };

/* Valid until the next read. It may hold instructions and no access. */
struct batch {
    size_t count;
    const uint64_t *addresses;
    const uint32_t *infos;
    uint64_t space;            /* XOR it into each address, to tell address spaces apart */
    uint64_t instructions;     /* executed along with these accesses */
    const uint64_t *locations; /* by site */
    size_t location_count;
    bool warming; /* comes before the measured stretch: it may warm caches, and is not counted */
};

struct modules {
    ARRAY(char *) paths; /* module n is item n - 1 */
};

struct stream {
    /* Sets `ended` instead of giving a batch once there is no more. */
    bool (*read)(struct stream *stream, struct batch *batch, struct error *error);
    void (*close)(struct stream *stream);
    bool ended;
    char flaw[512]; /* why the stream is not the whole run; empty if it is */
    struct modules modules;
};

/* User addresses leave bits 48 and up alone, so this keeps 65,536 spaces apart. */
static inline uint64_t address_space(uint64_t number) {
    return number << 48;
}

static inline uint64_t batch_location(const struct batch *batch, size_t index) {
    size_t site = batch->infos[index] >> ACCESS_SITE_SHIFT;
    return site < batch->location_count ? batch->locations[site] : 0;
}

/* The lines that an access touches are `first` to `first + more`. */
struct line_span {
    uint64_t first, more;
};

static inline struct line_span batch_lines(const struct batch *batch, size_t index,
                                           unsigned line_shift) {
    uint64_t address = batch->addresses[index] ^ batch->space;
    uint64_t last = address + access_extent(batch->infos[index]);
    uint64_t first = address >> line_shift;
    return (struct line_span){first, last < address ? 0 : (last >> line_shift) - first};
}

/* Accesses [from, from + count) of a batch, with their share of its instructions. */
struct batch batch_slice(const struct batch *batch, size_t from, size_t count);

struct consumer {
    bool (*take)(void *context, const struct batch *batch, struct error *error);
    void *context;
};

/* Reads to the end, handing every batch to each consumer in turn. */
bool stream_feed(struct stream *stream, const struct consumer *consumers, size_t count,
                 struct error *error);

void stream_close(struct stream *stream);

/* The number of the module with this path, which is added if it is new. */
bool modules_number(struct modules *modules, const char *path, uint64_t *number,
                    struct error *error);
void modules_free(struct modules *modules);
