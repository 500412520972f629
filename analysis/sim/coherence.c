#include "analysis/sim/coherence.h"

#include "analysis/sim/coherence_ops.h"

#include <string.h>

struct coherence *coherence_new(const struct sim_config *config, struct error *error) {
    struct coherence *coherence = allocate(1, sizeof *coherence, error);
    if (!coherence)
        return NULL;
    coherence->level_count = config->level_count - 1;
    coherence->last_inclusion = last_level(config)->inclusion;
    struct geometry outermost =
        level_geometry(&config->levels[coherence->level_count - 1], config->line_bytes);
    coherence->taken_entries = outermost.sets * outermost.ways;
    return coherence;
}

void coherence_delete(struct coherence *coherence) {
    for (size_t core = 0; coherence && core < coherence->core_count; core++)
        free(coherence->taken[core]);
    free(coherence);
}

static void enter_lines(struct coherence *coherence, size_t core) {
    for (size_t level = 0; level <= coherence->level_count; level++) {
        const struct cache *cache = level < coherence->level_count ? &coherence->levels[core][level]
                                                                   : coherence->icaches[core];
        for (uint64_t i = 0; i < cache_tag_count(cache); i++) {
            if (!cache->tags[i])
                continue;
            struct directory_entry *entry =
                directory_entry_of(coherence, cache->tags[i] >> TAG_LINE_SHIFT);
            entry->holders |= UINT64_C(1) << core;
            entry->writers |= (uint64_t)cache->is_dirty[i] << core;
        }
    }
}

bool coherence_add_core(struct coherence *coherence, struct cache *levels,
                        const struct cache *icache, struct error *error) {
    size_t core = coherence->core_count;
    coherence->taken[core] = allocate(2 * coherence->taken_entries, sizeof(uint64_t), error);
    if (!coherence->taken[core])
        return false;
    coherence->takers[core] = coherence->taken[core] + coherence->taken_entries;
    coherence->levels[core] = levels;
    coherence->icaches[core] = icache;
    coherence->core_count++;
    enter_lines(coherence, core);
    return true;
}

void coherence_tidy(struct coherence *coherence) {
    /* A rebuild takes about as long as one search for each line that the cores can hold. */
    uint64_t cost = coherence->core_count * coherence->taken_entries;
    if (coherence->vain_searches < 4 * cost + COUNT_OF(coherence->directory) / 4)
        return;
    coherence->vain_searches = 0;
    memset(coherence->directory, 0, sizeof coherence->directory);
    for (size_t core = 0; core < coherence->core_count; core++)
        enter_lines(coherence, core);
}
