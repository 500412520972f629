#include "common/isa.h"

#include <stdlib.h>
#include <string.h>

enum isa isa_best(void) {
#if defined(__x86_64__)
    const char *cap = getenv("PIRATE_ISA");
    if ((cap && strcmp(cap, "portable") == 0) || !__builtin_cpu_supports("avx2") ||
        !__builtin_cpu_supports("bmi2"))
        return ISA_PORTABLE;
    if ((cap && strcmp(cap, "avx2") == 0) || !__builtin_cpu_supports("avx512bw") ||
        !__builtin_cpu_supports("avx512vl") || !__builtin_cpu_supports("avx512dq") ||
        !__builtin_cpu_supports("avx512cd"))
        return ISA_AVX2;
    return ISA_AVX512;
#else
    return ISA_PORTABLE;
#endif
}
