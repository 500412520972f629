/* The engine for a machine like Nehalem that shrinks by ways. It divides the sizes into groups,
 * with one size per vector lane (see lockstep.h).
 *
 * Unlike replicas.c, this engine need not replay dropped repeats when the LLC removes a line from
 * the first level. The removed line shares its LLC set, and so its filter class, with the line that
 * has just replaced it. The filter now remembers the new line, and keeps the next access to the
 * removed line. */
#include "analysis/sim/multisize/engine.h"

#include "common/numbers.h"
#include <string.h>

enum {
    BLOCK_LOOKUPS = 524288,
    PIECE_LOOKUPS = 1024 + EXPAND_HEADROOM,
    NOTED_LOOKUPS = 1024,
    FEWEST_SIZES = 3,
    MOST_SETS = 1 << 17
};

struct lockstep_block {
    size_t count, label_count;
    uint64_t lookups[BLOCK_LOOKUPS + PIECE_LOOKUPS];
    uint32_t labels[BLOCK_LOOKUPS + PIECE_LOOKUPS];
    uint8_t periods[BLOCK_LOOKUPS + PIECE_LOOKUPS];
};

struct lockstep {
    struct multisize_engine engine;
    const struct multisize_setup *setup;
    const struct engine_batch *given;
    struct repeat_filter filter;
    struct lockstep_block blocks[2];
    struct lockstep_block *filling, *serving;
    struct count_gate gates[MAX_SIZES];
    size_t group_count;
    struct lockstep_group groups[];
};

bool lockstep_suits(const struct multisize_setup *setup) {
    const struct sim_config *config = &setup->config;
    struct geometry largest = resized_geometry(config, setup->sizes.bytes[setup->sizes.count - 1]);
    if (setup->classes_misses || config->prefetch || config->timing != IN_ORDER ||
        config->shrink != SHRINK_WAYS || setup->sizes.count < FEWEST_SIZES ||
        largest.sets > MOST_SETS || hierarchy_shape_of(config, largest) != LIKE_NEHALEM)
        return false;
    uint64_t l2_sets = level_geometry(&config->levels[1], config->line_bytes).sets;
    return level_geometry(&config->levels[0], config->line_bytes).sets <= l2_sets &&
           l2_sets <= largest.sets &&
           resized_geometry(config, setup->sizes.bytes[0]).sets == largest.sets;
}

static void enter_notes(const struct lockstep *self, struct ledger *ledger, size_t first,
                        const struct lockstep_note *notes, size_t count) {
    const struct lockstep_block *block = self->serving;
    struct far_access far[NOTED_LOOKUPS];
    uint8_t missed[NOTED_LOOKUPS];
    for (size_t i = 0; i < count; i++) {
        size_t at = first + notes[i].lookup;
        missed[i] = (uint8_t)notes[i].lanes;
        far[i] =
            (struct far_access){.lookup = (uint32_t)i,
                                .label = block->labels[at],
                                .period = block->periods[at],
                                .kind = block->lookups[at] & LOOKUP_DIRTY ? FAR_WRITE : FAR_READ,
                                .has_outcome = true};
    }
    self->setup->ledger_enter(ledger, far, count, &(struct last_level_outcomes){.missed = missed},
                              self->gates[0].warming);
}

static void serve_group(void *context, size_t index) {
    struct lockstep *self = context;
    struct lockstep_group *group = &self->groups[index];
    struct ledger *ledger = &self->setup->group_ledgers[index];
    struct lockstep_note notes[NOTED_LOOKUPS];
    ledger_expect_labels(ledger, self->serving->label_count);
    for (size_t first = 0; first < self->serving->count; first += NOTED_LOOKUPS) {
        group->notes = notes;
        self->setup->run_lockstep(group, self->serving->lookups + first,
                                  min_u64(self->serving->count - first, NOTED_LOOKUPS));
        enter_notes(self, ledger, first, notes, (size_t)(group->notes - notes));
    }
    group->notes = NULL;
}

static void hand_over(struct lockstep *self) {
    struct lockstep_block *served = self->serving;
    pool_finish(self->setup->pool);
    self->serving = self->filling;
    self->filling = served;
    served->count = 0;
    pool_begin(self->setup->pool, serve_group, self, self->group_count);
}

/* Serves all that is waiting, and brings each size's gate up to date. */
static void pass_gates(struct lockstep *self, bool warming) {
    if (self->filling->count)
        hand_over(self);
    pool_finish(self->setup->pool);
    for (size_t i = 0; i < self->setup->sizes.count; i++) {
        const struct lockstep_group *group = &self->groups[i / self->setup->lanes];
        size_t lane = i % self->setup->lanes;
        struct sim_counts now = {.fetches = group->fetches[lane],
                                 .writebacks = group->writebacks[lane]};
        for (size_t level = 0; level < LOCKSTEP_LEVELS; level++)
            now.missed[level] = group->missed[level][lane];
        count_gate_pass(&self->gates[i], &now, warming);
    }
}

static void begin_batch(struct multisize_engine *engine, const struct engine_batch *given) {
    struct lockstep *self = (struct lockstep *)engine;
    self->given = given;
    if (given->batch.warming != self->gates[0].warming)
        pass_gates(self, given->batch.warming);
}

static void end_batch(struct multisize_engine *engine) {
    ((struct lockstep *)engine)->given = NULL;
}

static void take_accesses(struct multisize_engine *engine, size_t from, size_t to) {
    struct lockstep *self = (struct lockstep *)engine;
    const struct engine_batch *given = self->given;
    uint64_t origins[PIECE_LOOKUPS];
    for (size_t done = from; done < to;) {
        struct lockstep_block *block = self->filling;
        struct batch rest = batch_slice(&given->batch, done, to - done);
        struct lookups piece = {
            .items = block->lookups + block->count, .origins = origins, .capacity = PIECE_LOOKUPS};
        done += self->setup->kernels.expand(&rest, self->setup->line_shift, &self->filter, done,
                                            &piece);
        block->label_count = label_accesses(self->setup, &given->batch, origins, piece.count,
                                            block->labels + block->count);
        memset(block->periods + block->count, given->period, piece.count);
        block->count += piece.count;
        if (block->count >= BLOCK_LOOKUPS)
            hand_over(self);
    }
}

static void count(struct multisize_engine *engine, size_t size_index, struct sim_counts *counts) {
    struct lockstep *self = (struct lockstep *)engine;
    pass_gates(self, self->gates[0].warming);
    *counts = self->gates[size_index].counted;
}

static size_t level_bytes(const struct lockstep *self, const struct lockstep_level *level) {
    return (level->set_mask + 1) * (level->ways + 1) * self->setup->lanes * sizeof *level->memory;
}

static void destroy(struct multisize_engine *engine) {
    struct lockstep *self = (struct lockstep *)engine;
    for (size_t i = 0; i < self->group_count * LOCKSTEP_LEVELS; i++) {
        const struct lockstep_level *level =
            &self->groups[i / LOCKSTEP_LEVELS].levels[i % LOCKSTEP_LEVELS];
        tags_unmap(level->memory, level_bytes(self, level));
    }
    free(self);
}

static void copy_level(const struct lockstep *self, size_t size_index, size_t level_index,
                       struct cache *cache) {
    size_t lanes = self->setup->lanes;
    const struct lockstep_level *level = &self->groups[size_index / lanes].levels[level_index];
    for (uint64_t set = 0; set <= level->set_mask; set++) {
        const uint64_t *own = level->memory + set * (level->ways + 1) * lanes + size_index % lanes;
        uint64_t state = own[level->ways * lanes];
        cache->bits[set] = state & FIELD;
        for (uint64_t way = 0; way < cache_ways_of(cache, set); way++) {
            if (own[way * lanes])
                cache->tags[set * cache->stride + way] =
                    own[way * lanes] | (state >> (DIRTY_AT + way) & TAG_DIRTY);
        }
    }
}

/* Which core holds a line would differ from lane to lane, so this engine serves only one core. It
 * passes its caches and counts to the replicas engine. */
static struct multisize_engine *add_cores(struct multisize_engine *engine, size_t cores,
                                          struct error *error) {
    const struct lockstep *self = (struct lockstep *)engine;
    struct multisize_engine *heir = replicas_new(self->setup, error);
    if (!heir)
        return NULL;
    for (size_t i = 0; i < self->setup->sizes.count; i++) {
        struct core *core = &replicas_hierarchy(heir, i)->cores[0];
        count(engine, i, &core->counts);
        for (size_t level = 0; level < LOCKSTEP_LEVELS; level++)
            copy_level(self, i, level, core->levels[level]);
    }
    if (!heir->add_cores(heir, cores, error)) {
        heir->destroy(heir);
        return NULL;
    }
    destroy(engine);
    return heir;
}

/* If the sizes do not fill the last group, its spare lanes simulate the largest size again. */
static bool init_group(struct lockstep *self, size_t index, struct error *error) {
    const struct multisize_setup *setup = self->setup;
    struct lockstep_group *group = &self->groups[index];
    struct geometry last = {0};
    for (size_t lane = 0; lane < setup->lanes; lane++) {
        last = resized_geometry(
            &setup->config,
            setup->sizes.bytes[min_u64(index * setup->lanes + lane, setup->sizes.count - 1)]);
        group->ways[lane] = last.ways;
        group->wide_sets[lane] = last.wide_sets;
    }
    for (size_t i = 0; i < LOCKSTEP_LEVELS; i++) {
        struct lockstep_level *level = &group->levels[i];
        struct geometry geometry =
            i + 1 < LOCKSTEP_LEVELS
                ? level_geometry(&setup->config.levels[i], setup->config.line_bytes)
                : last;
        level->set_mask = geometry.sets - 1;
        level->ways = geometry.ways + (geometry.wide_sets > 0);
        level->memory = tags_map(level_bytes(self, level), error);
        if (!level->memory)
            return false;
    }
    return true;
}

struct multisize_engine *lockstep_new(const struct multisize_setup *setup, struct error *error) {
    size_t group_count = group_count_of(setup);
    struct lockstep *self = allocate(1, sizeof *self + group_count * sizeof *self->groups, error);
    if (!self)
        return NULL;
    self->engine = (struct multisize_engine){begin_batch, take_accesses, NULL,     end_batch,
                                             count,       destroy,       add_cores};
    self->setup = setup;
    self->filter = setup->filter;

    self->filling = &self->blocks[0];
    self->serving = &self->blocks[1];
    self->group_count = group_count;
    for (size_t i = 0; i < group_count; i++) {
        if (!init_group(self, i, error)) {
            destroy(&self->engine);
            return NULL;
        }
    }
    return &self->engine;
}
