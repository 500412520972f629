/* A library for LD_PRELOAD that adds things which the program does not use. The letters of
 * BYSTANDER choose them: m for a mapping that is never touched, and t for an idle thread. */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static void *idle(void *unused) {
    for (;;)
        pause();
    return unused;
}

__attribute__((constructor)) static void stand_by(void) {
    const char *letters = getenv("BYSTANDER");
    pthread_t thread;
    if (letters && strchr(letters, 'm') &&
        mmap(NULL, (size_t)301 * 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == MAP_FAILED)
        abort();
    if (letters && strchr(letters, 't') && pthread_create(&thread, NULL, idle, NULL) != 0)
        abort();
}
