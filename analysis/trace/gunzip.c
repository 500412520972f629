#include "analysis/trace/gunzip.h"

#include "common/memory.h"
#include "common/numbers.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

enum { GZIP_ONLY = 16 };

struct gunzip {
    int fd;
    bool in_stream;
    z_stream zlib;
    unsigned char block[GUNZIP_BLOCK_BYTES];
};

struct gunzip *gunzip_new(int fd, const char *head, size_t head_bytes, struct error *error) {
    struct gunzip *gunzip = allocate(1, sizeof *gunzip, error);
    if (!gunzip)
        return NULL;
    gunzip->fd = fd;
    gunzip->zlib.next_in = memcpy(gunzip->block, head, head_bytes);
    gunzip->zlib.avail_in = (uInt)head_bytes;
    if (inflateInit2(&gunzip->zlib, MAX_WBITS + GZIP_ONLY) == Z_OK)
        return gunzip;
    error_set(error, ERROR_FAILURE, "out of memory");
    free(gunzip);
    return NULL;
}

void gunzip_delete(struct gunzip *gunzip) {
    if (gunzip)
        inflateEnd(&gunzip->zlib);
    free(gunzip);
}

ssize_t gunzip_read(struct gunzip *gunzip, char *buffer, size_t capacity, const char **cause) {
    z_stream *zlib = &gunzip->zlib;
    const uInt room = (uInt)min_u64(capacity, 1U << 30);
    zlib->next_out = (Bytef *)buffer;
    zlib->avail_out = room;
    while (zlib->avail_out == room && room) {
        if (!zlib->avail_in) {
            ssize_t got = TEMP_FAILURE_RETRY(read(gunzip->fd, gunzip->block, GUNZIP_BLOCK_BYTES));
            *cause = got < 0 ? strerror(errno) : "it ends inside a gzip stream";
            if (got <= 0)
                return got < 0 || gunzip->in_stream ? -1 : 0;
            zlib->next_in = gunzip->block;
            zlib->avail_in = (uInt)got;
        }
        /* Tapes and some archivers pad a stream with zeroes. */
        for (; !gunzip->in_stream && zlib->avail_in && !*zlib->next_in; zlib->avail_in--)
            zlib->next_in++;
        if (!zlib->avail_in)
            continue;
        int result = inflate(zlib, Z_NO_FLUSH);
        *cause = zlib->msg ? zlib->msg : zError(result);
        if (result != Z_OK && result != Z_STREAM_END)
            return -1;
        gunzip->in_stream = result == Z_OK;
        if (!gunzip->in_stream)
            inflateReset(zlib);
    }
    return room - zlib->avail_out;
}
