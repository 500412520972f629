/* Inflates gzip streams, one after another, and checks their checksums, which libarchive does not.
 */
#pragma once

#include "common/error.h"

#include <stddef.h>
#include <sys/types.h>

enum { GUNZIP_BLOCK_BYTES = 64 * 1024 };

struct gunzip;

/* `head`, of at most a block, is what has been read from the descriptor already. */
struct gunzip *gunzip_new(int fd, const char *head, size_t head_bytes, struct error *error);
void gunzip_delete(struct gunzip *gunzip);

/* Like read(2). After a failure, `cause` says what is wrong. */
ssize_t gunzip_read(struct gunzip *gunzip, char *buffer, size_t capacity, const char **cause);
