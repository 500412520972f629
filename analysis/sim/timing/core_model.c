#include "analysis/sim/timing/core_model.h"

#include "common/numbers.h"

enum { MOST_CODE_WAYS = 16 };

bool core_model_init(struct core_model *model, const struct sim_config *config,
                     struct path_predictor *predictor, struct error *error) {
    model->config = config;
    model->line_shift = log2_u64(config->line_bytes);
    model->predictor = predictor;
    struct geometry geometry = level_geometry(&config->levels[0], config->line_bytes);
    /* A first level with very many ways would make `misses` slow, and is taken to have more sets
     * instead. */
    if (geometry.ways > MOST_CODE_WAYS)
        geometry =
            (struct geometry){geometry.sets * geometry.ways / MOST_CODE_WAYS, MOST_CODE_WAYS, 0};
    return config->level_count == 1 || cache_init(&model->code_cache, geometry,
                                                  &(struct level){.policy = POLICY_LRU}, 0, error);
}

void core_model_free(struct core_model *model) {
    cache_free(&model->code_cache);
}

struct access_spacing access_spacing_of(const struct sim_config *config, double ticks_per_access) {
    const struct out_of_order *core = &config->out_of_order;
    const double ticks = fmax(ticks_per_access, 1);
    return (struct access_spacing){
        ticks / core->width, (uint64_t)fmin(usable_window(core) / ticks + 1, CORE_HISTORY - 1)};
}

static inline double later(double a, double b) {
    return a > b ? a : b;
}

/* Most lines are found in the first ways of their set, so this looks at one way at a time. */
static inline bool misses(struct cache *cache, uint64_t line) {
    uint64_t *tags = cache->tags + cache_set_of(cache, line) * cache->stride, own = line + 1,
             moved = own;
    for (uint64_t way = 0; way < cache->stride; way++) {
        uint64_t old = tags[way];
        tags[way] = moved;
        if (old == own)
            return false;
        moved = old;
    }
    return true;
}

/* Code that is not in the first level's cache for instructions comes from the second, and nothing
 * can be dispatched meanwhile. */
static void fetch_code(struct core_model *model, uint64_t location) {
    const double *latencies = model->config->out_of_order.latency_cycles;
    uint64_t line = location >> model->line_shift;
    if (line != model->code_line && model->code_cache.tags && misses(&model->code_cache, line))
        model->dispatch += later(latencies[1] - latencies[0], 0);
    model->code_line = line;
}

/* After a mispredicted branch, the core starts again once it knows the branch's outcome. That is
 * taken to depend on the last load before it. Returns whether there was such a branch. */
static bool follow_path(struct core_model *model, uint64_t location) {
    uint64_t next = spread_bits(location);
    bool is_foreseen = path_foresees(model->predictor, &model->history, model->path_key, next);
    if (!is_foreseen)
        model->dispatch = later(model->dispatch, model->last_load) +
                          model->config->out_of_order.mispredict_cycles;
    model->path_key = next;
    return !is_foreseen;
}

struct access_delay core_model_follow(struct core_model *model, const struct batch *batch,
                                      size_t index, struct access_spacing spacing,
                                      bool misses_first_level) {
    uint64_t address = batch->addresses[index] ^ batch->space, number = model->count++,
             location = batch_location(batch, index);
    uint32_t kind = batch->infos[index] & ACCESS_KIND_MASK;
    struct recent_store *store = &model->stores[address / 4 % RECENT_STORES];
    size_t link = batch->links ? batch->links[index] : 0;
    bool follows_mispredict = follow_path(model, location);
    fetch_code(model, location);
    model->dispatch = later(model->dispatch + spacing.cycles,
                            model->retired[(number - spacing.window) % CORE_HISTORY]);
    /* It takes at least one instruction to turn a loaded value into an address. */
    double ready = link ? later(model->dispatch, model->ready[(number - link) % CORE_HISTORY] + 1)
                        : model->dispatch;
    if (kind == ACCESS_WRITE)
        *store = (struct recent_store){address, location, ready};
    if (kind == ACCESS_READ && store->address == address) {
        ready = later(ready, store->ready);
        /* Where a return goes depends on which call stored its address. */
        model->path_key = spread_bits(model->path_key + 3 * spread_bits(store->location));
    }
    if (kind == ACCESS_READ)
        model->last_load = ready += model->config->out_of_order.latency_cycles[misses_first_level];
    double undelayed = model->retired[(number - 1) % CORE_HISTORY] + spacing.cycles,
           retired = later(undelayed, ready);
    model->ready[number % CORE_HISTORY] = ready;
    model->retired[number % CORE_HISTORY] = retired;
    return (struct access_delay){retired - undelayed, follows_mispredict};
}
