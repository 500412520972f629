#include "analysis/model/mrc/exact_curve.h"

#include "analysis/model/mrc/condenser.h"
#include "analysis/model/stack/lru_stack.h"
#include "common/numbers.h"

enum { COUNTED_DISTANCES = 4096 };

struct exact {
    struct lru_stack *stack;
    struct miss_curve *curve;
    uint64_t accesses;
    condense_kernel *condense;
    struct condenser condenser;
    /* Most distances are short. They are counted here, which saves miss_curve_add's search. */
    uint64_t short_counts[COUNTED_DISTANCES];
    uint64_t distances[BATCH_MAX_ACCESSES];
};

static bool count_distances(void *context, const struct batch *batch, struct error *error) {
    struct exact *exact = context;
    if (!lru_stack_take(exact->stack, batch, exact->distances, NULL, error))
        return false;
    for (size_t i = 0; !batch->warming && i < batch->count; i++) {
        if (!exact->distances[i]) /* a hit at every size */
            continue;
        if (exact->distances[i] < COUNTED_DISTANCES)
            exact->short_counts[exact->distances[i]]++;
        else
            miss_curve_add(exact->curve, (double)exact->distances[i], 1);
    }
    return true;
}

static bool take(void *context, const struct batch *batch, struct error *error) {
    struct exact *exact = context;
    exact->accesses += batch->warming ? 0 : batch->count;
    if (exact->condenser.resolution < LEAST_CONDENSED_RESOLUTION)
        return count_distances(exact, batch, error);
    return exact->condense(&exact->condenser, batch, (struct consumer){count_distances, exact},
                           error);
}

bool exact_curve(struct stream *stream, const struct cache_shape *shape, struct estimate *estimates,
                 struct error *error) {
    struct exact *exact = allocate(1, sizeof *exact, error);
    if (!exact)
        return false;
    exact->condense = KERNEL_FOR_ISA(condense, isa_best());
    exact->condenser.line_shift = log2_u64(shape->line_bytes);
    exact->condenser.resolution =
        shape->ways ? shape->ways : shape->sizes->bytes[0] / shape->line_bytes;
    exact->stack = lru_stack_new(shape->line_bytes, exact->condenser.resolution, false, error);
    exact->curve = miss_curve_new(shape, error);
    bool ok = exact->stack && exact->curve &&
              stream_feed(stream, &(struct consumer){take, exact}, 1, error);
    for (size_t i = 0; ok && i < COUNTED_DISTANCES; i++)
        miss_curve_add(exact->curve, (double)i, (double)exact->short_counts[i]);
    for (size_t i = 0; ok && i < shape->sizes->count; i++)
        estimates[i] = (struct estimate){
            ratio(miss_curve_misses(exact->curve, i), (double)exact->accesses), NAN};
    lru_stack_delete(exact->stack);
    miss_curve_delete(exact->curve);
    free(exact);
    return ok;
}
