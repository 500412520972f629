#include "microbench/workload.h"

#include "common/isa.h"
#include "common/pointer_ring.h"

#include <fcntl.h>
#include <unistd.h>

__attribute__((noinline)) void measured_part(void) {
    __asm__ volatile("" ::: "memory");
}

/* With the kind a constant and the walk a local, the loop keeps all its state in registers. */
ALWAYS_INLINE void read_lines(const char *array, struct walk *given, enum workload_kind kind,
                              uint64_t accesses) {
    struct walk walk = *given;
    walk.kind = kind;
    while (accesses--)
        (void)*(const volatile uint64_t *)(array + walk_next(&walk) * WORKLOAD_LINE_BYTES);
    *given = walk;
}

static __attribute__((noinline)) void make_accesses(const char *array, struct walk *walk,
                                                    const void **node, uint64_t accesses) {
    if (walk->kind == WORKLOAD_CHASE)
        *node = ring_follow(*node, accesses);
    else if (walk->kind == WORKLOAD_SEQUENTIAL)
        read_lines(array, walk, WORKLOAD_SEQUENTIAL, accesses);
    else if (walk->kind == WORKLOAD_RANDOM)
        read_lines(array, walk, WORKLOAD_RANDOM, accesses);
    else
        read_lines(array, walk, WORKLOAD_PHASES, accesses);
}

bool workload_run(enum workload_kind kind, uint64_t bytes, uint64_t warm_up, uint64_t accesses,
                  uint64_t write_every, struct error *error) {
    struct walk walk = {.kind = kind, .lines = bytes / WORKLOAD_LINE_BYTES};
    struct pages pages;
    if (!pages_map(&pages, bytes, error))
        return false;
    const void *node = pages.start;
    if (kind == WORKLOAD_CHASE)
        ring_link(pages.start, walk.lines, WORKLOAD_LINE_BYTES, 1);
    else
        pages_fill(&pages);
    make_accesses(pages.start, &walk, &node, warm_up);
    int sink = write_every ? open("/dev/null", O_WRONLY | O_CLOEXEC) : -1;
    bool ok = true;
    measured_part();
    for (; ok && write_every && accesses >= write_every; accesses -= write_every) {
        make_accesses(pages.start, &walk, &node, write_every);
        ok = write(sink, "", 1) == 1 || fail(error, "cannot write to /dev/null: %m");
    }
    make_accesses(pages.start, &walk, &node, ok ? accesses : 0);
    measured_part();
    if (sink >= 0)
        close(sink);
    pages_unmap(&pages);
    return ok;
}
