/* The real Pirate's threads, and the probes beside them. */
#include "common/clock.h"
#include "pirate/host/cache_line_ops.h"
#include "pirate/host/latency_probes.h"
#include "pirate/machines/pirate.h"
#include "tests/support.h"

#include <sched.h>
#include <sys/mman.h>
#include <unistd.h>

/* Three threads, on however many CPUs there are. */
static struct placement crowded_placement(void) {
    struct placement placement = {.llc_bytes = 8 * MIB, .line_bytes = 64, .nodes = {1, {0}}};
    cpu_set_t allowed;
    sched_getaffinity(0, sizeof allowed, &allowed);
    for (unsigned cpu = 0; placement.pirate.count < 3; cpu = (cpu + 1) % CPU_SETSIZE) {
        if (CPU_ISSET(cpu, &allowed))
            placement.pirate.items[placement.pirate.count++] = cpu;
    }
    return placement;
}

static void sweep_until_each_has(struct pirate *pirate, size_t threads,
                                 struct thread_reading *readings, const uint64_t *lines) {
    struct error error;
    for (size_t i = 0; i < threads; i++) {
        do {
            pirate_sweep(pirate, now_ns() + MILLISECOND_NS);
            assert_ok(pirate_read(pirate, readings, &error));
        } while (readings[i].lines < lines[i]);
    }
}

static void only_the_threads_in_use_sweep_and_none_at_the_largest_size(void **state) {
    struct placement placement = crowded_placement();
    struct thread_reading first[3] = {0}, second[3] = {0};
    struct error error;
    (void)state;
    struct pirate *pirate = pirate_new(&placement, NULL, 0, &error);
    assert_ok(pirate);
    pirate_resize(pirate, 6 * MIB, 2);
    sweep_until_each_has(pirate, 2, first, (uint64_t[]){200000, 200000});
    pirate_resize(pirate, 0, 3);
    assert_ok(pirate_read(pirate, first, &error));
    assert_int_equal(first[2].lines, 0);
    pirate_sweep(pirate, now_ns() + 20 * MILLISECOND_NS);
    assert_ok(pirate_read(pirate, second, &error));
    for (size_t i = 0; i < 3; i++)
        assert_int_equal(second[i].lines, first[i].lines);
    assert_true(second[0].cpu_ns > first[0].cpu_ns);
    pirate_resize(pirate, 3 * MIB, 3);
    sweep_until_each_has(pirate, 3, second, (uint64_t[]){0, 0, 100000});
    pirate_delete(pirate);
}

static void pages_are_aligned_distinct_and_truly_reported(void **state) {
    struct pages pages;
    struct error error;
    char mode[64];
    (void)state;
    assert_ok(pages_map(&pages, 3 * MIB, &error));
    pages_fill(&pages);
    pages_confirm(&pages);
    assert_int_equal((uintptr_t)pages.start % (2 * MIB), 0);
    assert_int_not_equal(memcmp(pages.start, pages.start + 4096, 4096), 0);
    if (!read_small_file("/sys/kernel/mm/transparent_hugepage/enabled", mode, sizeof mode) ||
        strstr(mode, "[never]"))
        assert_int_not_equal(pages.kind, PAGES_TRANSPARENT);
    pages_unmap(&pages);
}

static void the_sharing_probe_completes_against_another_cpu(void **state) {
    struct placement placement = crowded_placement();
    struct sharing_test test;
    struct chase chase;
    unsigned far_cpu;
    struct error error;
    (void)state;
    placement.target = (struct cpus){1, {placement.pirate.items[1]}};
    placement.pirate.count = 1;
    if (placement.target.items[0] == placement.pirate.items[0])
        skip();
    assert_true(cpus_pin(0, placement.pirate.items, 1));
    assert_ok(chase_init_sparse(&chase, &error) &&
              chase_test_sharing(&chase, &placement, &test, &far_cpu, &error));
    assert_true(test.round_trip_ns > 0 && test.memory_ns > 0);
    chase_free(&chase);
}

static void a_scattered_sweep_loads_every_line_and_none_beyond(void **state) {
    const size_t count = 2048 + 700, page_bytes = (size_t)getpagesize();
    unsigned char resident[4096];
    (void)state;
    char *memory =
        mmap(NULL, COUNT_OF(resident) * page_bytes, PROT_READ, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    expect(memory != MAP_FAILED, "out of memory");
    madvise(memory, COUNT_OF(resident) * page_bytes, MADV_NOHUGEPAGE);
    lines_sweep_scattered(memory, count, page_bytes);
    assert_int_equal(mincore(memory, COUNT_OF(resident) * page_bytes, resident), 0);
    for (size_t i = 0; i < COUNT_OF(resident); i++)
        assert_int_equal(resident[i] & 1, i < count);
    munmap(memory, COUNT_OF(resident) * page_bytes);
}

int main(void) {
    return RUN_TESTS(cmocka_unit_test(a_scattered_sweep_loads_every_line_and_none_beyond),
                     cmocka_unit_test(the_sharing_probe_completes_against_another_cpu),
                     cmocka_unit_test(only_the_threads_in_use_sweep_and_none_at_the_largest_size),
                     cmocka_unit_test(pages_are_aligned_distinct_and_truly_reported));
}
