/* A Target that maps memory in a known way, and reads each line of it: mappings JOB */
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { LINE = 64, MAPPING_BYTES = 1 << 20, MAPPINGS = 16 };

__attribute__((noinline)) void begin_here(void) {
    __asm__ volatile("");
}

static char *map(size_t bytes, int flags, int fd, long offset) {
    char *memory =
        mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags | (fd < 0 ? MAP_ANONYMOUS : 0), fd, offset);
    if (memory == MAP_FAILED)
        abort();
    return memory;
}

static char *touch(char *memory, size_t bytes, bool writes) {
    for (volatile char *line = memory; line < memory + bytes; line += LINE) {
        if (writes)
            *line = 1;
        else
            (void)*line;
    }
    return memory;
}

static void touch_and_unmap(int flags, int fd, long offset) {
    munmap(touch(map(MAPPING_BYTES, flags, fd, offset), MAPPING_BYTES, false), MAPPING_BYTES);
}

/* Two arrays that together just fill a cache of 2M, with `between` pages that are never touched. */
static void sweep_two_arrays(int fd, size_t between) {
    char *first = map(MAPPING_BYTES, MAP_PRIVATE, -1, 0);
    if (between)
        map(between * 4096, MAP_PRIVATE, -1, 0);
    char *second = map(MAPPING_BYTES, MAP_SHARED, fd, 0);
    for (int lap = 0; lap < 20; lap++) {
        touch(first, MAPPING_BYTES, true);
        touch(second, MAPPING_BYTES, false);
    }
}

int main(int argc, char **argv) {
    int fd = memfd_create("data", 0);
    if (argc < 2 || ftruncate(fd, (off_t)MAPPINGS * MAPPING_BYTES) != 0)
        return 2;
    begin_here();
    for (long i = 0; i < MAPPINGS; i++) {
        if (strcmp(argv[1], "windows") == 0)
            touch_and_unmap(MAP_SHARED, fd, i * MAPPING_BYTES);
        if (strcmp(argv[1], "aliases") == 0)
            touch(map(MAPPING_BYTES, MAP_SHARED, fd, 0), MAPPING_BYTES, false);
        if (strcmp(argv[1], "file-and-anonymous") == 0)
            touch_and_unmap(MAP_PRIVATE, i % 2 ? -1 : fd, 0);
        if (strcmp(argv[1], "anonymous-and-file") == 0)
            touch_and_unmap(MAP_PRIVATE, i % 2 ? fd : -1, 0);
    }
    if (strcmp(argv[1], "read-then-written") == 0)
        touch(touch(map(MAPPING_BYTES, MAP_PRIVATE, fd, 0), MAPPING_BYTES, false), MAPPING_BYTES,
              true);
    if (strcmp(argv[1], "written-then-shared") == 0) {
        touch(map(MAPPING_BYTES, MAP_PRIVATE, fd, 0), MAPPING_BYTES, true);
        touch(map(MAPPING_BYTES, MAP_SHARED, fd, 0), MAPPING_BYTES, false);
    }
    if (strcmp(argv[1], "two-arrays") == 0)
        sweep_two_arrays(fd, argc > 2 ? strtoul(argv[2], NULL, 10) : 0);
    return 0;
}
