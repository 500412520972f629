/* Halts the Target with ptrace. Unlike SIGSTOP, that is hidden from its shell, and the kernel lets
 * it go on if we die. */
#pragma once

#include "target_runner/procfs.h"

/* All zeroes is none. */
struct pause {
    pid_t pid;
    struct pids threads;
};

/* `pid` must be our child. Its descendants are halted too. */
bool pause_begin(struct pause *pause, pid_t pid, struct error *error);

/* Must be called from the same thread, even after a failure. */
void pause_end(struct pause *pause);
