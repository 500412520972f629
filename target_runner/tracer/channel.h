/* What the Valgrind tool and its reader share.
 *
 * Each traced process connects to the reader's abstract socket and is sent a memory file of its
 * own, laid out as `struct channel`. Accesses travel through the ring in it. The socket carries
 * only wake-up bytes, and by closing tells either side that the other is gone. Neither has a name
 * in the file system, so nothing outlives the processes. */
#pragma once

#include "analysis/trace/access.h"

#include <stdatomic.h>

enum {
    CHANNEL_SLOTS = 128,
    CHANNEL_SLOT_ACCESSES = 8192,
    CHANNEL_RING_ACCESSES = CHANNEL_SLOTS * CHANNEL_SLOT_ACCESSES,
    CHANNEL_MODULES = 1024,
    CHANNEL_PATH_BYTES = 1024,
    CHANNEL_LOG_BYTES = 8192,
    CHANNEL_ALIGNMENT = 65536, /* the largest page size in use */
};

enum channel_state { CHANNEL_RUNNING, CHANNEL_IN_EXEC, CHANNEL_EXITED };

/* What the process reached right after a slot's last access. */
enum channel_mark { MARK_NONE, MARK_START, MARK_STOP };

struct channel_slot {
    uint32_t accesses;
    uint32_t instructions;
    uint32_t mark;
    uint32_t site_count; /* how much of `locations` was filled by then */
};

struct channel {
    uint32_t infos[CHANNEL_RING_ACCESSES];
    uint64_t addresses[CHANNEL_RING_ACCESSES];

    _Alignas(128) _Atomic uint64_t produced; /* slots */
    _Alignas(128) _Atomic uint64_t consumed;
    _Alignas(128) _Atomic uint32_t reader_asleep;
    _Atomic uint64_t wake_writer_at; /* the value of `consumed` that it sleeps for, or 0 */
    _Atomic uint32_t state;
    _Atomic uint32_t lost_child;        /* a child could not connect */
    _Atomic uint64_t undecoded_address; /* of an instruction that Valgrind lacks */
    _Atomic uint32_t undecoded_byte;    /* its first */
    _Alignas(128) struct channel_slot slots[CHANNEL_SLOTS];

    char module_paths[CHANNEL_MODULES][CHANNEL_PATH_BYTES]; /* 0 is unused */
    uint64_t locations[ACCESS_MAX_SITES];                   /* by site; 0 is unused */
    char log[CHANNEL_LOG_BYTES];                            /* Valgrind's messages */
};
