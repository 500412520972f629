/* Time in nanoseconds. */
#pragma once

#include "common/units.h"

#include <time.h>

static inline uint64_t clock_read_ns(clockid_t clock) {
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * SECOND_NS + (uint64_t)now.tv_nsec;
}

static inline uint64_t now_ns(void) {
    return clock_read_ns(CLOCK_MONOTONIC);
}

/* Returns early when a signal is handled. */
static inline void sleep_ns(uint64_t ns) {
    struct timespec span = {(time_t)(ns / SECOND_NS), (long)(ns % SECOND_NS)};
    nanosleep(&span, NULL);
}

/* The body of a busy wait. */
static inline void spin_pause(void) {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}
