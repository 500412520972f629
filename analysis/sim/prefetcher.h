/* The stream prefetcher. It sees requests and never their outcome, so one serves every size. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { PREFETCH_STREAMS = 32, PREFETCH_BLOCK_LINES = 64, PREFETCH_DEPTH = 4 };

struct prefetcher {
    struct prefetch_stream {
        uint64_t last_plus_one; /* 0 in an unused entry */
        int8_t direction;
        uint8_t confirmed;
    } streams[PREFETCH_STREAMS];
};

/* Notes a request, and gives the lines to prefetch before it is served. */
static inline size_t prefetcher_observe(struct prefetcher *prefetcher, uint64_t line,
                                        uint64_t lines[PREFETCH_DEPTH]) {
    uint64_t block = line / PREFETCH_BLOCK_LINES;
    struct prefetch_stream *stream = &prefetcher->streams[block % PREFETCH_STREAMS];
    uint64_t last = stream->last_plus_one - 1;
    if (line == last)
        return 0;
    int direction =
        last / PREFETCH_BLOCK_LINES != block ? 0 : (line == last + 1) - (line == last - 1);
    uint8_t confirmed = direction && direction == stream->direction;
    size_t count = 0;
    for (int ahead = stream->confirmed ? PREFETCH_DEPTH : 1; confirmed && ahead <= PREFETCH_DEPTH;
         ahead++) {
        uint64_t wanted = line + (uint64_t)(int64_t)(ahead * direction);
        if (wanted / PREFETCH_BLOCK_LINES == block)
            lines[count++] = wanted;
    }
    *stream = (struct prefetch_stream){line + 1, (int8_t)direction, confirmed};
    return count;
}
