/* Executes two instructions for each turn that its argument asks for. */
#include <stdlib.h>

__attribute__((noinline)) void count_down(unsigned long turns);

void count_down(unsigned long turns) {
#if defined(__aarch64__)
    __asm__ volatile("1: subs %0, %0, #1; b.ne 1b" : "+r"(turns) : : "cc");
#else
    __asm__ volatile("1: dec %0; jnz 1b" : "+r"(turns) : : "cc");
#endif
}

int main(int argc, char **argv) {
    for (int i = 1; i < argc; i++)
        count_down(strtoul(argv[i], NULL, 10));
    return 0;
}
