/* A Target whose threads or processes wait, or seem to, in a known way:
 *
 *     waiters JOB threads|processes [STEPS]
 */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { ROUNDS = 100, LINE = 64, TABLE_BYTES = 1 << 18 };

struct game {
    const char *job;
    long steps;
    int pipes[2][2];
    atomic_long *count; /* shared */
};

struct player {
    const struct game *game;
    long index;
};

static void relax(void) {
#if defined(__x86_64__)
    __asm__ volatile("pause");
#else
    __asm__ volatile("yield");
#endif
}

static void write_lines(volatile char *table, long steps) {
    for (long i = 0; i < steps; i++)
        table[i * LINE % TABLE_BYTES] = 1;
}

static void await_count(const struct game *game, long least) {
    bool counts = strstr(game->job, "counting"), delays = strstr(game->job, "delaying");
    for (unsigned long rounds = 0; *game->count < least;) {
        if (counts && ++rounds % 100000 == 0)
            sched_yield();
        for (int i = 0; delays && i < 50; i++)
            __asm__ volatile("nop");
        if (!counts && !delays)
            relax();
    }
}

/* The sum lives in a register, or on the stack. */
static void compute_and_yield(bool on_stack) {
    unsigned long x = 1;
    volatile unsigned long stored = 1;
    for (int round = 0; round < 20000; round++) {
        for (int i = 0; i < 8; i++) {
            x = x * 6364136223846793005 + 1;
            __asm__ volatile("" : "+r"(x));
        }
        if (on_stack) {
            stored = stored * 3 + x;
            x = 0;
            __asm__ volatile("" : "+r"(x));
        }
        sched_yield();
    }
}

static void *play(void *context) {
    const struct player *player = context;
    const struct game *game = player->game;
    char *table = calloc(1, TABLE_BYTES), token = 0;
    if (strstr(game->job, "yields") && player->index)
        usleep(300000);
    else if (strstr(game->job, "yields"))
        compute_and_yield(strstr(game->job, "stack"));
    for (long round = 0; round < ROUNDS && !strstr(game->job, "yields"); round++) {
        if (strstr(game->job, "piped") && read(game->pipes[player->index][0], &token, 1) != 1)
            abort();
        if (strstr(game->job, "spun"))
            await_count(game, 2 * round + player->index);
        write_lines(table, strstr(game->job, "uneven") && player->index ? 1 : game->steps);
        ++*game->count;
        if (strstr(game->job, "piped") && write(game->pipes[!player->index][1], &token, 1) != 1)
            abort();
        if (strstr(game->job, "barrier"))
            await_count(game, 2 * round + 2);
    }
    free(table);
    return NULL;
}

int main(int argc, char **argv) {
    if (argc < 3)
        return 2;
    struct game game = {
        .job = argv[1],
        .steps = argc > 3 ? strtol(argv[3], NULL, 10) : TABLE_BYTES / LINE,
        .count = mmap(NULL, LINE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0)};
    struct player players[] = {{&game, 0}, {&game, 1}};
    pthread_t thread;
    if (pipe(game.pipes[0]) != 0 || pipe(game.pipes[1]) != 0 || write(game.pipes[0][1], "", 1) != 1)
        return 1;
    if (strcmp(argv[2], "processes") == 0) {
        play(&players[fork() == 0]);
        wait(NULL);
    } else if (pthread_create(&thread, NULL, play, &players[1]) == 0) {
        play(&players[0]);
        pthread_join(thread, NULL);
    }
    return 0;
}
