#include "analysis/sim/multisize/miss_classes.h"

#include "analysis/model/stack/lru_stack.h"
#include "analysis/sim/cache_ops.h"
#include "common/numbers.h"

enum { LINES_PER_WORD = 64 };

struct classifier {
    size_t size_count;
    uint64_t capacities[MOST_CLASSED_SIZES]; /* in lines */
    struct map used; /* by line / 64: a bit for each line that is not cold */
    /* Stack distances serve all sizes at once, but take memory for every line that was ever used.
     * So one size is simulated in a cache instead, and `stack` is then NULL. */
    struct lru_stack *stack;
    struct cache cache;
    uint64_t distances[MOST_CLASSED_AT_ONCE];
    uint32_t single_bytes[MOST_CLASSED_AT_ONCE]; /* infos for the stack, whose lines are bytes */
};

bool classifier_check_sizes(const struct sizes *sizes, struct error *error) {
    return sizes->count <= MOST_CLASSED_SIZES ||
           fail_usage(error,
                      "--explain takes up to %d sizes, and these are %zu; name fewer with --sizes",
                      MOST_CLASSED_SIZES, sizes->count);
}

struct classifier *classifier_new(const struct sim_config *config, const uint64_t *bytes,
                                  size_t count, struct error *error) {
    struct classifier *self = allocate(1, sizeof *self, error);
    if (!self)
        return NULL;
    /* An exclusive level adds to the level above it. */
    uint64_t more_bytes = last_level(config)->inclusion == EXCLUSIVE
                              ? config->levels[config->level_count - 2].bytes
                              : 0;
    self->size_count = count;
    for (size_t i = 0; i < count; i++)
        self->capacities[i] = (bytes[i] + more_bytes) / config->line_bytes;
    if (count > 1 ? (self->stack = lru_stack_new(1, self->capacities[0], false, error)) != NULL
                  : cache_init(&self->cache, (struct geometry){1, self->capacities[0], 0},
                               &(struct level){.policy = POLICY_LRU}, 0, error))
        return self;
    classifier_delete(self);
    return NULL;
}

void classifier_delete(struct classifier *self) {
    if (!self)
        return;
    lru_stack_delete(self->stack);
    cache_free(&self->cache);
    map_free(&self->used);
    free(self);
}

static uint8_t fit_in_cache(struct cache *cache, uint64_t line) {
    struct cache_search search = cache_find(cache, line);
    if (search.found)
        cache_hit(cache, search, 0);
    else
        cache_fill(cache, &search, 0);
    return !search.found;
}

static uint8_t fit_of_distance(const struct classifier *self, uint64_t distance) {
    return distance < self->capacities[0]
               ? 0
               : (uint8_t)count_up_to(self->capacities, self->size_count, sizeof *self->capacities,
                                      distance);
}

bool classifier_take(struct classifier *self, const uint64_t *lines, size_t count,
                     uint8_t *first_fits, struct error *error) {
    const struct batch requests = {.count = count, .addresses = lines, .infos = self->single_bytes};
    if (self->stack && !lru_stack_take(self->stack, &requests, self->distances, NULL, error))
        return false;
    for (size_t i = 0; i < count; i++) {
        uint64_t *used = map_add(&self->used, lines[i] / LINES_PER_WORD, error),
                 bit = UINT64_C(1) << lines[i] % LINES_PER_WORD;
        if (!used)
            return false;
        uint8_t fit = self->stack ? fit_of_distance(self, self->distances[i])
                                  : fit_in_cache(&self->cache, lines[i]);
        first_fits[i] = *used & bit ? fit : COLD_LINE;
        *used |= bit;
    }
    return true;
}

void classifier_forget(struct classifier *self, uint64_t line) {
    uint64_t *used = map_find(&self->used, line / LINES_PER_WORD);
    if (used)
        *used &= ~(UINT64_C(1) << line % LINES_PER_WORD);
}
