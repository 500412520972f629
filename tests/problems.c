/* Small scientific loops whose misses scale with a problem size:  problems NAME N */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define KERNEL static __attribute__((noinline))

enum { STEPS = 4, GATHERS = 20 };

KERNEL void fill(double *array, size_t count) {
    for (size_t i = 0; i < count; i++)
        array[i] = (double)(i % 7);
}

KERNEL void product(size_t n, const double *a, const double *b, double *c) {
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++) {
            double sum = 0;
            for (size_t k = 0; k < n; k++)
                sum += a[i * n + k] * b[k * n + j];
            c[i * n + j] = sum;
        }
    }
}

KERNEL void stencil2(size_t n, const double *from, double *to) {
    for (size_t row = 1; row + 1 < n; row++) {
        for (size_t at = row * n + 1; at + 1 < (row + 1) * n; at++)
            to[at] = (from[at - n] + from[at - 1] + from[at + 1] + from[at + n]) / 4;
    }
}

KERNEL void stencil3(size_t n, const double *from, double *to) {
    for (size_t plane = 1; plane + 1 < n; plane++) {
        for (size_t row = plane * n + 1; row + 1 < (plane + 1) * n; row++) {
            for (size_t at = row * n + 1; at + 1 < (row + 1) * n; at++)
                to[at] = (from[at - n * n] + from[at - n] + from[at - 1] + from[at + 1] +
                          from[at + n] + from[at + n * n]) /
                         6;
        }
    }
}

KERNEL void gather(size_t n, const double *from, double *to) {
    uint64_t state = 1;
    for (size_t i = 0; i < GATHERS * n; i++) {
        state = state * 6364136223846793005U + 1442695040888963407U;
        to[i % n] += from[(state >> 33) % n];
    }
}

int main(int argc, char **argv) {
    const char *name = argc == 3 ? argv[1] : "";
    size_t n = argc == 3 ? strtoul(argv[2], NULL, 10) : 0;
    int is_product = strcmp(name, "product") == 0, is_2d = strcmp(name, "stencil2") == 0,
        is_3d = strcmp(name, "stencil3") == 0;
    if (!n || !(is_product || is_2d || is_3d || strcmp(name, "gather") == 0))
        return fputs("usage: problems product|stencil2|stencil3|gather N\n", stderr), 2;
    size_t count = is_3d ? n * n * n : is_product || is_2d ? n * n : n;
    double *a = malloc(3 * count * sizeof *a), *b = a + count;
    if (!a)
        return 1;
    fill(a, 2 * count);
    if (is_product)
        product(n, a, b, b + count);
    else if (!is_2d && !is_3d)
        gather(n, a, b);
    for (int step = 0; (is_2d || is_3d) && step < STEPS; step++)
        (is_2d ? stencil2 : stencil3)(n, step % 2 ? b : a, step % 2 ? a : b);
    printf("%g\n", b[is_product ? count : count / 2]);
    free(a);
    return 0;
}
