/* Threads that share out independent tasks. */
#pragma once

#include "common/error.h"

#include <pthread.h>
#include <stddef.h>

struct pool;

/* `thread` is the number of the thread that runs the task, which is below pool_thread_count. */
typedef void pool_task(void *context, size_t index, size_t thread);

/* The number of CPUs that this thread may run on. */
size_t allowed_cpu_count(void);

/* pthread_create with a small stack and every signal blocked, so that signals reach the main
 * thread alone. */
bool thread_start(pthread_t *thread, void *(*body)(void *), void *argument, struct error *error);

/* Starts up to `workers` threads. It is no error if fewer start, or none: the thread that calls
 * pool_finish does whatever work is left. */
struct pool *pool_new(size_t workers, struct error *error);
void pool_delete(struct pool *pool);

/* The workers, and the caller of pool_finish. */
size_t pool_thread_count(const struct pool *pool);

/* Hands the workers the tasks from index 0 to `count` - 1, and returns without waiting. The
 * tasks of any earlier pool_begin must be done. */
void pool_begin(struct pool *pool, pool_task *task, void *context, size_t count);

/* Runs the tasks that no worker has taken yet in the calling thread, and returns when all are
 * done. */
void pool_finish(struct pool *pool);
