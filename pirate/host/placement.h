/* Which CPUs the Target and the Pirate get, from hwloc's view of a machine. */
#pragma once

#include "pirate/control/machine.h"
#include "pirate/host/families.h"

#include <jansson.h>

enum { MAX_CPUS = 1024 };

/* A list of CPUs, or of memory nodes, by the operating system's numbers. */
struct cpus {
    size_t count;
    unsigned items[MAX_CPUS];
};

struct placement_request {
    const char *topology_path;             /* NULL for this machine */
    const char *target_cpus, *pirate_cpus; /* lists such as "0,2-3", or NULL */
    size_t threads;                        /* the Pirate's; 0 to choose automatically */
    uint64_t llc_bytes;                    /* 0 to detect */
    bool verify;
    /* The caller can measure the LLC. So if its reported size is missing or not believable, go on
     * instead of failing; the placement's `llc_bytes` is then 0. */
    bool may_probe;
};

struct placement {
    struct cpus target, pirate;
    uint64_t llc_bytes, llc_ways, line_bytes; /* the ways are 0 if unknown */
    bool is_guest;
    bool has_other_cpus;    /* more than two are allowed */
    bool topology_is_known; /* this is bare metal, and it lists an LLC that both sides share */
    /* Into how many clusters sub-NUMA clustering divides the LLC, or 1. `llc_bytes` is the size of
     * one cluster. */
    unsigned cluster_count;
    enum inclusion inclusion;
    bool inclusion_is_known;
    uint64_t private_bytes[MAX_PIRATE_THREADS]; /* as in struct machine */
    struct cpus nodes;                          /* the memory nodes beside the LLC */
    struct cpu_identity target_cpu, pirate_cpu;
    char model[128];
};

/* Checks the CPUs that the request names, chooses the rest, and describes the LLC that they
 * share. */
bool placement_choose(const struct placement_request *request, struct placement *placement,
                      struct error *error);

json_t *cpus_json(const struct cpus *cpus);

/* Restricts a thread to exactly these CPUs; thread 0 is the caller. On failure, errno is set. */
bool cpus_pin(pid_t thread, const unsigned *cpus, size_t count);
/* Calls `work` on one CPU, then gives the calling thread its affinity back. */
bool run_on_cpu(unsigned cpu, bool (*work)(void *context, struct error *error), void *context,
                struct error *error);
