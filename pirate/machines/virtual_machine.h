/* A simulated machine with a clock, on which a simulated Pirate competes with a traced Target. It
 * tells the controller only what counters and timers could. */
#pragma once

#include "analysis/sim/config.h"
#include "analysis/trace/stream.h"
#include "pirate/control/machine.h"

#include <jansson.h>

/* Ways in which real machines go wrong, to show that the controller notices: X(identifier, name).
 */
/* clang-format off */
#define EACH_FAULT(X) \
    X(DESCHEDULE, "deschedule")           /* the Pirate loses its CPU for a tenth of the time */ \
    X(OTHER_LLC, "other-llc")             /* it runs under another LLC */ \
    X(MIGRATE, "migrate")                 /* it moves there once the Target has started */ \
    X(SILENT_COUNTER, "silent-counter")   /* its fetch event opens and counts nothing */ \
    X(MULTIPLEX, "multiplex")             /* the Target's counters run half of the time */ \
    X(STRAY, "stray")                     /* the Target runs on CPUs that are not its own */ \
    X(THROTTLE, "throttle")               /* the clock slows while the Pirate sweeps */ \
    X(UNSEEN_PREFETCH, "unseen-prefetch") /* the fetch event omits prefetches that are in time */ \
    X(UNEVEN_SLICES, "uneven-slices")     /* a hash gives some slices of the LLC more lines */ \
    X(NEIGHBOUR, "neighbour")             /* other work holds a quarter of the LLC */ \
    X(SLOW_MESH, "slow-mesh")             /* a round trip within the LLC is as slow as two misses */
/* clang-format on */
#define FAULT_IDENTIFIER(identifier, name) FAULT_##identifier,
enum fault { EACH_FAULT(FAULT_IDENTIFIER) FAULT_COUNT };

/* Where each run's accesses come from. */
struct target_source {
    struct stream *(*open)(void *context, struct error *error);
    struct ending (*ending)(void *context, struct stream *stream); /* once it has ended */
    void *context;
};

struct virtual_options {
    double pirate_cycles; /* a line */
    size_t threads;       /* the cores that the Pirate may use */
    bool faults[FAULT_COUNT];
};

bool fault_parse(const char *name, struct virtual_options *options, struct error *error);
json_t *virtual_options_json(const struct virtual_options *options);

struct machine *virtual_machine_new(const struct sim_config *config,
                                    const struct virtual_options *options,
                                    struct target_source source, struct error *error);
