/* A library for LD_PRELOAD that adds things which the program does not use. The letters of
 * BYSTANDER choose them: m for a mapping that is never touched, and t for an idle thread. */
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { STACK_BYTES = 8 << 20 };

static int idle(void *unused) {
    (void)unused;
    while (syscall(SYS_ppoll, NULL, 0, NULL, NULL, 0) < 0)
        continue;
    return 0;
}

/* pthread_create would take a block from the program's own heap. That moves all later blocks
 * against the cache's lines, which changes a native run too. */
static int start_idle_thread(void) {
    char *stack =
        mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return stack != MAP_FAILED &&
           clone(idle, stack + STACK_BYTES,
                 CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM,
                 NULL) > 0;
}

__attribute__((constructor)) static void stand_by(void) {
    const char *letters = getenv("BYSTANDER");
    if (letters && strchr(letters, 'm') &&
        mmap(NULL, (size_t)301 * 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == MAP_FAILED)
        abort();
    if (letters && strchr(letters, 't') && !start_idle_thread())
        abort();
}
