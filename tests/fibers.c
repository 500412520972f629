/* A program whose function `task` leaves its stack or its thread in various ways, for
 * test_regions.c. In every mode it makes TASK_READS reads, beside many more that are not its own.
 */
#include <alloca.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

enum { TASK_READS = 200000, ROUNDS = 10, STACK_BYTES = 65536, FIBERS = 2 };

static volatile char table[4096];
static const char *mode;
static ucontext_t scheduler, fibers[FIBERS], *running;
static jmp_buf escape;

__attribute__((noinline)) static void probe(long reads) {
    for (long i = 0; i < reads; i++)
        (void)table[i % 4096];
}

static void *probe_for_task(void *unused) {
    probe(TASK_READS);
    return unused;
}

static int is(const char *name) {
    return strcmp(mode, name) == 0;
}

static void on_thread(void *(*work)(void *), void *argument) {
    pthread_t thread;
    pthread_create(&thread, NULL, work, argument);
    pthread_join(thread, NULL);
}

__attribute__((noinline)) void task(void) {
    if (is("helper")) {
        on_thread(probe_for_task, NULL);
    } else if (is("exec")) {
        if (!fork())
            execlp("true", "true", (char *)NULL);
        wait(NULL);
    } else if (is("escape")) {
        volatile char *large = alloca(strlen(mode) << 16);
        large[0] = 1;
        probe(TASK_READS / ROUNDS);
        longjmp(escape, 1);
    } else {
        for (int round = 0; round < ROUNDS; round++) {
            probe(TASK_READS / ROUNDS / FIBERS);
            swapcontext(running, &scheduler);
        }
    }
}

static void *resume(void *fiber) {
    swapcontext(&scheduler, running = fiber);
    probe(30000);
    return NULL;
}

static void run_fibers(void) {
    char own_stacks[FIBERS][STACK_BYTES];
    static char other_stacks[FIBERS][STACK_BYTES];
    for (int i = 0; i < FIBERS; i++) {
        getcontext(&fibers[i]);
        fibers[i].uc_stack = (stack_t){.ss_sp = is("above") ? own_stacks[i] : other_stacks[i],
                                       .ss_size = STACK_BYTES};
        fibers[i].uc_link = &scheduler;
        makecontext(&fibers[i], task, 0);
    }
    for (int turn = 0; turn < FIBERS * (ROUNDS + 1); turn++) {
        if (is("migrate"))
            on_thread(resume, &fibers[turn % FIBERS]);
        else
            resume(&fibers[turn % FIBERS]);
    }
}

int main(int count, char **words) {
    mode = words[count - 1];
    if (is("helper") || is("exec")) {
        task();
    } else if (is("escape")) {
        for (volatile int round = 0; round < ROUNDS; round++) {
            if (!setjmp(escape))
                task();
            probe(30000);
        }
    } else {
        run_fibers();
    }
    return 0;
}
