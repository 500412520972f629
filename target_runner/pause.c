#include "target_runner/pause.h"

#include "common/clock.h"

#include <errno.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

bool pause_begin(struct pause *pause, pid_t pid, struct error *error) {
    struct pids *threads = &pause->threads;
    pause->pid = pid;
    bool listed = procfs_list_threads(pid, threads, error), denied = false;
    size_t seized = 0;
    for (size_t i = 0; listed && i < threads->list.count; i++) {
        pid_t thread = threads->list.items[i];
        if (ptrace(PTRACE_SEIZE, thread, NULL, NULL) == 0) {
            ptrace(PTRACE_INTERRUPT, thread, NULL, NULL);
            threads->list.items[seized++] = thread;
        } else if (thread == pid && errno != ESRCH) {
            denied = !procfs_is_zombie(pid);
        }
    }
    threads->list.count = seized;
    return listed &&
           (!denied || fail(error, "--pause-target needs ptrace, which is denied here; see "
                                   "kernel.yama.ptrace_scope, or leave the option out"));
}

/* False if the thread has yet to stop. */
static bool let_go(pid_t thread, bool is_our_child) {
    siginfo_t info = {0};
    int status = 0;
    if (waitid(P_PID, (id_t)thread, &info, WEXITED | WSTOPPED | WNOHANG | WNOWAIT | __WALL) != 0)
        return true;
    if (!info.si_pid)
        return false;
    bool stopped = info.si_code == CLD_TRAPPED || info.si_code == CLD_STOPPED;
    if (stopped || !is_our_child) /* our child's exit status is for target_wait */
        waitpid(thread, &status, __WALL | WNOHANG);
    /* Unless the stop was ours, it holds a signal that must still be delivered. */
    uintptr_t signal = WIFSTOPPED(status) && status >> 16 == 0 ? (uintptr_t)WSTOPSIG(status) : 0;
    if (stopped)
        ptrace(PTRACE_DETACH, thread, NULL, signal);
    return true;
}

void pause_end(struct pause *pause) {
    /* In any order: a parent inside vfork stops only after its child has gone on. */
    for (int pass = 0; pause->threads.list.count; pass++) {
        size_t waiting = 0;
        for (size_t i = 0; i < pause->threads.list.count; i++) {
            pid_t thread = pause->threads.list.items[i];
            if (!let_go(thread, thread == pause->pid) && (pass < 100 || !procfs_is_zombie(thread)))
                pause->threads.list.items[waiting++] = thread;
        }
        pause->threads.list.count = waiting;
        if (waiting)
            sleep_ns(20 * MICROSECOND_NS);
    }
    free(pause->threads.list.items);
    *pause = (struct pause){0};
}
