#include "analysis/trace/stream.h"

#include <string.h>

struct batch batch_slice(const struct batch *batch, size_t from, size_t count) {
    struct batch slice = *batch;
    slice.count = count;
    slice.addresses += from;
    slice.infos += from;
    if (slice.links)
        slice.links += from;
    if (slice.owners)
        slice.owners += from;
    if (batch->count)
        slice.instructions = batch->instructions * (from + count) / batch->count -
                             batch->instructions * from / batch->count;
    return slice;
}

struct batch batch_without_hints(const struct batch *batch, uint64_t *addresses, uint32_t *infos) {
    struct batch plain = *batch;
    if (!batch->has_hints)
        return plain;
    plain.count = 0;
    for (size_t i = 0; i < batch->count; i++) {
        uint32_t info = batch->infos[i];
        bool is_hint = (info & ACCESS_KIND_MASK) == ACCESS_HINT;
        addresses[plain.count] = batch->addresses[i];
        infos[plain.count] = is_hint ? (info & ~(uint32_t)ACCESS_SHAPE_MASK) | ACCESS_WRITE : info;
        plain.count += is_access(info) != 0;
    }
    plain.addresses = addresses;
    plain.infos = infos;
    plain.links = NULL;
    plain.owners = NULL;
    plain.has_hints = false;
    return plain;
}

bool stream_feed(struct stream *stream, const struct consumer *consumers, size_t count,
                 struct error *error) {
    for (;;) {
        struct batch batch;
        if (!stream->read(stream, &batch, error))
            return false;
        if (stream->ended)
            return true;
        for (size_t i = 0; i < count; i++) {
            if (!consumers[i].take(consumers[i].context, &batch, error))
                return false;
        }
    }
}

void stream_close(struct stream *stream) {
    if (!stream)
        return;
    /* A stream may look at its modules while it closes, and is freed by that. */
    struct modules modules = stream->modules;
    stream->close(stream);
    modules_free(&modules);
}
