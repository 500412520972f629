/* Copies that are so large that memcpy makes them with streaming stores. */
#include <stdlib.h>
#include <string.h>

enum { BYTES = 256 << 20, COPIES = 3 };

int main(void) {
    char *from = malloc(2 * (size_t)BYTES);
    if (!from)
        return 1;
    memset(from, 1, BYTES);
    for (int i = 0; i < COPIES; i++) {
        memcpy(from + BYTES, from, BYTES);
        __asm__ volatile("" : : "r"(from) : "memory");
    }
    free(from);
    return 0;
}
