/* What /proc says of other processes. */
#pragma once

#include "common/memory.h"

#include <sys/types.h>

struct pids {
    ARRAY(pid_t) list;
};

/* False for a process that has exited, even if it is not yet reaped. */
bool procfs_is_running(pid_t pid);

bool procfs_descends_from(pid_t pid, pid_t ancestor);

/* Replaces the list with the threads of a process and of all its descendants. */
bool procfs_list_threads(pid_t pid, struct pids *threads, struct error *error);

bool pids_contain(const struct pids *pids, pid_t pid);
