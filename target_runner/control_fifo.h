/* The FIFO of --control, through which a script says when to measure. */
#pragma once

#include "common/error.h"

#include <stddef.h>

enum fifo_command { FIFO_NOTHING, FIFO_ENABLE, FIFO_DISABLE, FIFO_STOP };

/* A struct of all zeroes is closed, and gives no commands. */
struct control_fifo {
    bool is_open;
    int fd;
    size_t length;
    char text[256];   /* read, but not yet taken */
    char unknown[32]; /* the first word that was no command */
};

/* Makes the FIFO if nothing has that path. */
bool control_fifo_prepare(const char *path, struct error *error);

/* Does nothing if `path` is NULL. A writer waits until this is called. */
bool control_fifo_open(struct control_fifo *fifo, const char *path, struct error *error);

/* Takes the next command. It never waits. */
enum fifo_command control_fifo_next(struct control_fifo *fifo);

/* Appends to `flaw` if a line was not understood, since the wrong part may then have been measured.
 */
void control_fifo_close(struct control_fifo *fifo, char *flaw, size_t capacity);
