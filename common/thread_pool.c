#include "common/thread_pool.h"

#include "common/memory.h"
#include "common/units.h"

#include <sched.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

struct pool {
    pthread_mutex_t lock;
    pthread_cond_t begun, finished;
    pool_task *task;
    void *context;
    size_t count, taken, done;
    bool closing;
    size_t worker_count, numbered_workers;
    pthread_t workers[];
};

size_t allowed_cpu_count(void) {
    cpu_set_t set;
    long count = sched_getaffinity(0, sizeof set, &set) == 0 ? CPU_COUNT(&set)
                                                             : sysconf(_SC_NPROCESSORS_ONLN);
    return count > 0 ? (size_t)count : 1;
}

bool thread_start(pthread_t *thread, void *(*body)(void *), void *argument, struct error *error) {
    sigset_t all, previous;
    pthread_attr_t attributes;
    sigfillset(&all);
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, MIB);
    pthread_sigmask(SIG_SETMASK, &all, &previous);
    int result = pthread_create(thread, &attributes, body, argument);
    pthread_sigmask(SIG_SETMASK, &previous, NULL);
    pthread_attr_destroy(&attributes);
    return result == 0 ||
           fail(error, "cannot start a thread: %s; see ulimit -u and ulimit -v", strerror(result));
}

/* Runs tasks until none is left to take. The lock is held on entry and on return, but not during a
 * task. */
static void work(struct pool *pool, size_t thread) {
    while (pool->taken < pool->count) {
        size_t index = pool->taken++;
        pthread_mutex_unlock(&pool->lock);
        pool->task(pool->context, index, thread);
        pthread_mutex_lock(&pool->lock);
        if (++pool->done == pool->count)
            pthread_cond_signal(&pool->finished);
    }
}

static void *worker(void *argument) {
    struct pool *pool = argument;
    pthread_mutex_lock(&pool->lock);
    const size_t thread = ++pool->numbered_workers;
    for (work(pool, thread); !pool->closing; work(pool, thread))
        pthread_cond_wait(&pool->begun, &pool->lock);
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

struct pool *pool_new(size_t workers, struct error *error) {
    struct pool *pool = allocate(1, sizeof *pool + workers * sizeof(pthread_t), error);
    if (!pool)
        return NULL;
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->begun, NULL);
    pthread_cond_init(&pool->finished, NULL);
    struct error ignored;
    while (pool->worker_count < workers &&
           thread_start(&pool->workers[pool->worker_count], worker, pool, &ignored))
        pool->worker_count++;
    return pool;
}

void pool_delete(struct pool *pool) {
    if (!pool)
        return;
    pthread_mutex_lock(&pool->lock);
    pool->closing = true;
    pthread_cond_broadcast(&pool->begun);
    pthread_mutex_unlock(&pool->lock);
    for (size_t i = 0; i < pool->worker_count; i++)
        pthread_join(pool->workers[i], NULL);
    free(pool);
}

size_t pool_thread_count(const struct pool *pool) {
    return pool->worker_count + 1;
}

void pool_begin(struct pool *pool, pool_task *task, void *context, size_t count) {
    pthread_mutex_lock(&pool->lock);
    pool->task = task;
    pool->context = context;
    pool->count = count;
    pool->taken = pool->done = 0;
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_broadcast(&pool->begun);
}

void pool_finish(struct pool *pool) {
    pthread_mutex_lock(&pool->lock);
    work(pool, 0);
    while (pool->done < pool->count)
        pthread_cond_wait(&pool->finished, &pool->lock);
    pthread_mutex_unlock(&pool->lock);
}
