/* Finds out which files of code a traced process runs. A path is not enough: by the time that the
 * code is named, the file may have been replaced or deleted, and in another mount namespace the
 * path never was of that file. So the tool opens each file as its code first runs, and sends the
 * descriptor. */
#pragma once

#include "target_runner/tracer/traced_process.h"

/* Takes over a descriptor that the process has sent. */
void process_take_file(struct traced_process *process, int fd);

/* Gives the stream's number for the channel's module `own`. */
bool process_module(struct traced_process *process, uint64_t own, uint64_t *number,
                    struct error *error);

/* The path of the channel's module `own`, which need not be of code. */
struct path process_module_path(const struct traced_process *process, uint64_t own);
