/* Code in a shared library, for hotspots to find. */
#include <stddef.h>

void write_lines_in_library(volatile char *memory, size_t lines);

void write_lines_in_library(volatile char *memory, size_t lines) {
    for (size_t i = 0; i < lines; i++)
        memory[64 * i] = 1;
}
