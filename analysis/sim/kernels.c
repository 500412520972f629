#include "analysis/sim/kernels.h"

#include "common/numbers.h"

#define KERNELS_OF(isa) ((struct kernels){expand_##isa, run_level_##isa, run_hierarchy_##isa})

struct kernels kernels_for(enum isa isa) {
#if defined(__x86_64__)
    if (isa == ISA_AVX512)
        return KERNELS_OF(avx512);
    if (isa == ISA_AVX2)
        return KERNELS_OF(avx2);
#endif
    (void)isa;
    return KERNELS_OF(portable);
}

struct repeat_filter repeat_filter_for(uint64_t sets, enum policy policy) {
    uint64_t classes = min_u64(sets & -sets, MAX_FILTER_CLASSES);
    struct repeat_filter filter = {.classes = policy_ignores_repeats(policy) && classes > 1 ? classes : 0};
    /* Start each class with a line of another, which nothing can repeat. */
    for (uint64_t i = 0; i < MAX_FILTER_CLASSES; i++)
        filter.last[i] = (i ^ 1) << EVENT_LINE_SHIFT;
    return filter;
}
