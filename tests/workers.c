/* A Target whose workers share or wait in a known way:
 *
 *     workers threads|processes JOB COUNT [TABLE_BYTES [READS]]
 *
 * Each worker gets ready, and then all begin at once, when the first process passes begin_here. */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_WORKERS = 2048, LINE = 64, PHASES = 100, STACK_BYTES = 65536 };

/* In memory that all workers share. */
/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): each counter needs its own line */
struct common {
    pthread_barrier_t ready, go;
    pthread_mutex_t lock;
    _Alignas(LINE) atomic_long arrivals;
    _Alignas(LINE) atomic_int is_locked;
    _Alignas(LINE) volatile long counters[MOST_WORKERS * LINE / sizeof(long)];
};

struct work {
    const char *job;
    long count, reads;
    size_t bytes;
    bool in_processes;
    char *table; /* made before the workers */
    int queue[2];
    struct common *common;
};

struct worker {
    const struct work *work;
    long index;
    pthread_t thread;
    pid_t pid;
};

static __attribute__((noinline)) void begin_here(void) {
    __asm__ volatile("");
}

static char *map(size_t bytes, int flags, int fd) {
    char *memory =
        mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags | (fd < 0 ? MAP_ANONYMOUS : 0), fd, 0);
    if (memory == MAP_FAILED)
        abort();
    return memory;
}

static bool is(const struct work *work, const char *job) {
    return strcmp(work->job, job) == 0;
}

static __attribute__((noinline)) void read_at_random(const volatile char *table, size_t bytes,
                                                     long reads, unsigned long seed) {
    for (unsigned long x = seed * 77 + 1; reads > 0; reads--) {
        x = x * 6364136223846793005 + 1442695040888963407;
        (void)table[(x >> 32) * bytes >> 32];
    }
}

static void relax(void) {
#if defined(__x86_64__)
    __asm__ volatile("pause");
#else
    __asm__ volatile("yield");
#endif
}

static char *table_for(const struct work *work) {
    if (is(work, "file") || is(work, "private-file"))
        return map(work->bytes, is(work, "file") ? MAP_SHARED : MAP_PRIVATE, open("table", O_RDWR));
    if (is(work, "rewritten"))
        return memset(work->table, 2, work->bytes);
    if (is(work, "refilled"))
        return read(open("table", O_RDONLY), work->table, work->bytes) > 0 ? work->table : NULL;
    return work->table ? work->table : memset(map(work->bytes, MAP_PRIVATE, -1), 1, work->bytes);
}

static void work_in_phases(const struct worker *worker, const char *table) {
    const struct work *work = worker->work;
    bool pauses = is(work, "phases"), yields = is(work, "yielding-phases");
    /* On a busy host the workers may take such even turns that none waits, unless one is late. */
    if (worker->index == 0)
        usleep(100000);
    for (long phase = 1; phase <= PHASES; phase++) {
        read_at_random(table, work->bytes, work->reads / PHASES,
                       phase * work->count + worker->index);
        work->common->arrivals++;
        while (!pauses && !yields && work->common->arrivals < phase * work->count)
            continue;
        while (work->common->arrivals < phase * work->count) {
            if (pauses)
                relax();
            else
                sched_yield();
        }
    }
}

/* Even workers produce, and odd ones consume. */
static void use_queue(const struct worker *worker, const char *table) {
    const struct work *work = worker->work;
    char item[4096] = {0};
    for (long i = 0; i < PHASES; i++) {
        read_at_random(table, work->bytes, work->reads / PHASES, i);
        if ((worker->index % 2 ? read(work->queue[0], item, sizeof item)
                               : write(work->queue[1], item, sizeof item)) != sizeof item)
            abort();
    }
}

/* The first worker does something out of the ordinary while the others work. */
static void misbehave(const struct work *work) {
    if (is(work, "sleeps"))
        usleep(300000);
    if (is(work, "forks") && fork() == 0) {
        read_at_random(map(work->bytes, MAP_PRIVATE, -1), work->bytes, work->reads, 0);
        _exit(0);
    }
    if (is(work, "forks"))
        wait(NULL);
    if (is(work, "stops") || is(work, "dies"))
        raise(SIGSTOP);
}

static void *run_worker(void *context) {
    const struct worker *worker = context;
    const struct work *work = worker->work;
    struct common *common = work->common;
    bool is_idle = is(work, "idle") && worker->index >= 2;
    const char *table = is_idle ? NULL : table_for(work);
    if (!is(work, "serial")) {
        pthread_barrier_wait(&common->ready);
        pthread_barrier_wait(&common->go);
    }
    if (is_idle) {
        for (int i = 0; i < 3; i++)
            usleep(100000);
    } else if (strstr(work->job, "phases")) {
        work_in_phases(worker, table);
    } else if (is(work, "queue")) {
        use_queue(worker, table);
    } else if (is(work, "false-sharing") || is(work, "padded")) {
        volatile long *counter =
            &common->counters[worker->index * (is(work, "padded") ? LINE / (long)sizeof(long) : 1)];
        for (long i = 0; i < work->reads; i++)
            ++*counter;
    } else if (is(work, "rewriting")) {
        for (long i = 0; i < work->reads; i++)
            ((volatile char *)table)[(size_t)i * LINE % work->bytes] = 2;
    } else if (worker->index == 0 && strstr("sleeps forks stops dies quits", work->job)) {
        misbehave(work);
    } else {
        if (is(work, "locked"))
            pthread_mutex_lock(&common->lock);
        while (is(work, "spin-locked") && atomic_exchange(&common->is_locked, 1))
            relax();
        read_at_random(table, work->bytes, work->reads, worker->index);
        common->is_locked = 0;
        if (is(work, "locked"))
            pthread_mutex_unlock(&common->lock);
    }
    return NULL;
}

static void start(struct worker *worker) {
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, (size_t)sysconf(_SC_THREAD_STACK_MIN) + STACK_BYTES);
    if (!worker->work->in_processes) {
        if (pthread_create(&worker->thread, &small, run_worker, worker) != 0)
            abort();
    } else if ((worker->pid = fork()) == 0) {
        run_worker(worker);
        _exit(0);
    }
}

/* A worker that has stopped is continued or killed. */
static void await(const struct worker *worker) {
    int status;
    if (!worker->work->in_processes)
        pthread_join(worker->thread, NULL);
    while (worker->pid && waitpid(worker->pid, &status, WUNTRACED) > 0 && WIFSTOPPED(status))
        kill(worker->pid, is(worker->work, "dies") ? SIGKILL : SIGCONT);
}

static void prepare(struct work *work) {
    pthread_barrierattr_t barrier;
    pthread_mutexattr_t lock;
    pthread_barrierattr_init(&barrier);
    pthread_barrierattr_setpshared(&barrier, PTHREAD_PROCESS_SHARED);
    pthread_mutexattr_init(&lock);
    pthread_mutexattr_setpshared(&lock, PTHREAD_PROCESS_SHARED);
    work->common = (struct common *)map(sizeof *work->common, MAP_SHARED, -1);
    pthread_barrier_init(&work->common->ready, &barrier, (unsigned)work->count + 1);
    pthread_barrier_init(&work->common->go, &barrier, (unsigned)work->count + 1);
    pthread_mutex_init(&work->common->lock, &lock);
    if (pipe(work->queue) != 0)
        abort();
    if (is(work, "system-v")) {
        int id = shmget(IPC_PRIVATE, work->bytes, 0600);
        work->table = shmat(id, NULL, 0);
        shmctl(id, IPC_RMID, NULL);
    }
    if (is(work, "shared") || is(work, "inherited") || is(work, "rewritten") ||
        is(work, "refilled"))
        work->table = map(work->bytes, is(work, "shared") ? MAP_SHARED : MAP_PRIVATE, -1);
    if (work->table)
        memset(work->table, 1, work->bytes);
}

int main(int argc, char **argv) {
    static struct worker workers[MOST_WORKERS];
    if (argc < 4)
        return 2;
    struct work work = {.in_processes = strcmp(argv[1], "processes") == 0,
                        .job = argv[2],
                        .count = strtol(argv[3], NULL, 10),
                        .bytes = argc > 4 ? strtoul(argv[4], NULL, 10) : 1 << 18,
                        .reads = argc > 5 ? strtol(argv[5], NULL, 10) : 1000000};
    prepare(&work);
    if (is(&work, "serial"))
        begin_here();
    for (long i = 0; i < work.count; i++) {
        workers[i] = (struct worker){.work = &work, .index = i};
        start(&workers[i]);
        if (is(&work, "serial"))
            await(&workers[i]);
    }
    if (is(&work, "serial"))
        return 0;
    pthread_barrier_wait(&work.common->ready);
    begin_here();
    pthread_barrier_wait(&work.common->go);
    for (long i = work.count; i-- > 0;)
        await(&workers[i]);
    return 0;
}
