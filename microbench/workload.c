#include "microbench/workload.h"

#include "common/clock.h"
#include "common/isa.h"
#include "common/pointer_ring.h"

#include <fcntl.h>
#include <unistd.h>

enum { ACCESSES_BETWEEN_CLOCK_READS = 100000 };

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

static bool run_in_pieces(const struct workload *workload, const char *array, struct walk *walk,
                          const void **node, struct error *error) {
    uint64_t piece = workload->write_every ? workload->write_every : ACCESSES_BETWEEN_CLOCK_READS,
             end_ns = now_ns() + workload->duration_ns;
    int sink = open("/dev/null", O_WRONLY | O_CLOEXEC);
    bool ok = true;
    for (uint64_t left = workload->accesses;
         ok && left && (!workload->duration_ns || now_ns() < end_ns); left -= piece) {
        piece = left < piece ? left : piece;
        make_accesses(array, walk, node, piece);
        ok = !workload->write_every || write(sink, "", 1) == 1 ||
             fail(error, "cannot write to /dev/null: %m");
    }
    if (sink >= 0)
        close(sink);
    return ok;
}

bool workload_run(const struct workload *workload, struct error *error) {
    struct walk walk = {.kind = workload->kind, .lines = workload->bytes / WORKLOAD_LINE_BYTES};
    struct pages pages;
    if (!pages_map(&pages, workload->bytes, error))
        return false;
    const void *node = pages.start;
    bool ok = true;
    if (walk.kind == WORKLOAD_CHASE)
        ring_link(pages.start, walk.lines, WORKLOAD_LINE_BYTES, 1);
    else
        pages_fill(&pages);
    make_accesses(pages.start, &walk, &node, workload->warm_up);
    measured_part();
    if (workload->write_every || workload->duration_ns)
        ok = run_in_pieces(workload, pages.start, &walk, &node, error);
    else
        make_accesses(pages.start, &walk, &node, workload->accesses);
    measured_part();
    pages_unmap(&pages);
    return ok;
}
