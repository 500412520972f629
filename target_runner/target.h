/* Starting and reaping the Target. */
#pragma once

#include "common/error.h"

#include <signal.h>
#include <stdint.h>
#include <sys/resource.h>
#include <sys/types.h>

/* How to start it. The Target inherits everything that is not named here. */
struct launch {
    char *const *argv;
    const char *input_path;          /* its standard input; NULL keeps ours */
    off_t input_offset;              /* where each run starts in ours, if that is a file */
    bool output_to_error;            /* sends its standard output to standard error */
    bool discard_output;             /* or nowhere */
    const sigset_t *default_signals; /* ignored by us, but not when we were started; may be NULL */
    const struct rlimit *descriptor_limit; /* as when we were started; may be NULL */
    /* Becomes a signal's number when the user asks to stop; may be NULL. */
    const volatile sig_atomic_t *interrupted;
    const volatile sig_atomic_t *resumptions; /* counts the returns from Ctrl-Z; may be NULL */
    /* Holds the running Target's process id, for signals to be passed on; may be NULL. */
    volatile sig_atomic_t *running_pid;
};

struct ending {
    bool known; /* an attached process's is not */
    int exit_code;
    int signal; /* or 0 */
};

struct target {
    pid_t pid; /* 0 before the start */
    bool ended;
    struct ending ending;

    int gate; /* to the child while it is held; otherwise -1 */
    const struct launch *launch;
};

/* Checks that each of this many runs can have the same standard input. */
bool launch_check(const struct launch *launch, uint64_t runs, struct error *error);

/* Appends to `flaw` if the run was interrupted, or the Target killed. */
void launch_note_cut(const struct launch *launch, struct ending ending, char *flaw,
                     size_t capacity);

/* Forks a child that waits just before its exec, so that it can be pinned and counted from there.
 * It runs `argv`, which need not be the launch's. If we die first, it exits instead. */
bool target_fork(struct target *target, const struct launch *launch, char *const *argv,
                 struct error *error);

/* Lets it exec, and reports if that failed. */
bool target_release(struct target *target, struct error *error);

/* Reaps it if it has ended. */
bool target_has_ended(struct target *target);

/* Waits for its end. A child that is still held exits without running. */
void target_wait(struct target *target);

static inline bool launch_is_interrupted(const struct launch *launch) {
    return launch->interrupted && *launch->interrupted;
}

/* As a shell would report it. */
static inline int ending_status(struct ending ending) {
    return ending.signal ? 128 + ending.signal : ending.exit_code;
}
