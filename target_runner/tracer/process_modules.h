/* Finds out which files of code a traced process runs. A path is not enough: by the time that the
 * code is named, the file may have been replaced or deleted, and in another mount namespace the
 * path never was of that file. So the tool opens each file as its code first runs, and sends the
 * descriptor. */
#pragma once

#include "analysis/trace/modules.h"
#include "common/files.h"
#include "target_runner/tracer/channel.h"

#include <sys/types.h>

struct process_modules {
    const struct channel_module *listed; /* the channel's */
    pid_t pid;
    struct modules *all;               /* the stream's */
    uint16_t numbers[CHANNEL_MODULES]; /* the channel's number -> the stream's, or 0 */
};

/* Takes over a descriptor that the process has sent. */
void process_take_file(struct process_modules *self, int fd);

/* Gives the stream's number for the channel's module `own`. */
bool process_modules_find(struct process_modules *self, uint64_t own, uint64_t *number,
                          struct error *error);

/* The path of the channel's module `own`, which need not be of code. */
struct path process_module_path(const struct process_modules *self, uint64_t own);
