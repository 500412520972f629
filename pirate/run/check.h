/* What this machine can measure, and how to fix the rest. */
#pragma once

#include "pirate/run/request.h"

struct check_item {
    const char *topic;
    bool works;
    char text[1024]; /* what was found, or the cause and the fix */
};

enum { MAX_CHECK_ITEMS = 16 };

struct machine_check {
    size_t count;
    struct check_item items[MAX_CHECK_ITEMS];
    bool can_measure;
    const struct backend *automatic; /* what `auto` would take, or NULL */
};

/* Checks the caches, huge pages, each backend, --pressure and gnuplot, for --check. Each gets one
 * item. */
void check_machine(const struct request *request, struct machine_check *check);
