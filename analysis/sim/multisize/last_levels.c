#include "analysis/sim/multisize/last_levels.h"

#include "analysis/sim/cache_ops.h"
#include "common/numbers.h"

/* Returns whether it makes a write-back. */
static bool serve_removal(const struct lookup_block *block, struct last_level *level, size_t from,
                          size_t to) {
    uint64_t line = lookup_line(block->lookups[from]);
    bool writes_back = level->cache.narrow_tags
                           ? narrow_discard(&level->cache, line, block->narrow[from])
                           : cache_discard(&level->cache, line);
    for (size_t i = from; i < to; i++)
        writes_back |=
            (block->lookups[i] & LOOKUP_DIRTY) || level->is_slot_dirty.items[block->slots[i]];
    level->counts.writebacks += writes_back;
    return writes_back;
}

/* What serving a block at a group of sizes gives, as in struct last_level_outcomes. */
struct group_outcome {
    uint8_t missed[BLOCK_ROOM], fetched[BLOCK_ROOM], written[BLOCK_ROOM];
};

static void serve_size(const struct multisize_setup *setup, struct lookup_block *block,
                       struct last_level *level, unsigned lane, struct group_outcome *outcome) {
    for (size_t i = 0, from = 0; i < block->span_count; from = block->spans[i++].lookups_end) {
        const struct lookup_span *span = &block->spans[i];
        const struct level_counts before = level->counts;
        struct lookups lookups = {.items = block->lookups + from,
                                  .count = span->lookups_end - from,
                                  .narrow = block->narrow + from};
        struct level_output out = {
            .fetched = outcome->fetched + from, .written = outcome->written + from, .lane = lane};
        if (span->is_removal)
            *out.written |= (uint8_t)(serve_removal(block, level, from, span->lookups_end) << lane);
        else if (last_level(&setup->config)->inclusion == EXCLUSIVE)
            setup->run_victim_level(&level->cache, &lookups, block->slots + from,
                                    level->is_slot_dirty.items, out, &level->counts);
        else
            (level->cache.narrow_tags ? setup->run_narrow_level : setup->run_level)(
                &level->cache, &lookups, out, &level->counts);
        level->fetches += span->warming ? 0 : level->counts.fetches - before.fetches;
        level->writebacks += span->warming ? 0 : level->counts.writebacks - before.writebacks;
    }
}

/* Finds the misses among the fetches. An access counts as one miss even if several of its lines
 * are fetched. `*access_missed` carries the marks of the last access from one block to the next. */
static void count_accesses_once(const struct lookup_block *block, struct group_outcome *outcome,
                                uint8_t *access_missed) {
    uint8_t earlier = *access_missed;
    for (size_t i = 0, count = block->count; i < count; i++) {
        /* Only a demand without LOOKUP_CONTINUES begins another access. */
        uint64_t lookup = block->lookups[i];
        uint8_t own = outcome->fetched[i] & (uint8_t) - !(lookup & LOOKUP_PREFETCH);
        earlier &= (uint8_t) - ((lookup & (LOOKUP_PREFETCH | LOOKUP_CONTINUES)) != 0);
        outcome->missed[i] = own & (uint8_t)~earlier;
        earlier |= own;
    }
    outcome->missed[block->count] = 0;
    *access_missed = earlier;
}

static void enter_block(const struct multisize_setup *setup, const struct lookup_block *block,
                        const struct group_outcome *outcome, struct ledger *ledger,
                        struct group_carry *carry) {
    struct last_level_outcomes outcomes = {
        .missed = outcome->missed, .fetched = outcome->fetched, .written = outcome->written};
    memcpy(outcomes.earlier_lines, carry->lines, sizeof carry->lines);
    ledger_expect_labels(ledger, block->label_count);
    for (size_t i = 0, from = 0; i < block->span_count; from = block->spans[i++].far_end)
        setup->ledger_enter(ledger, block->far + from, block->spans[i].far_end - from, &outcomes,
                            block->spans[i].warming);
    memcpy(carry->lines, outcomes.earlier_lines, sizeof carry->lines);
    for (size_t i = outcomes.next_lookup; setup->base_time && i < block->count; i++) {
        for (size_t lane = 0; lane < setup->lanes; lane++)
            carry->lines[lane] +=
                (outcome->fetched[i] >> lane & 1U) + (outcome->written[i] >> lane & 1U);
    }
}

static void serve_group(void *context, size_t group) {
    struct last_levels *self = context;
    const struct multisize_setup *setup = self->setup;
    struct lookup_block *block = self->serving;
    struct ledger *ledger = &setup->group_ledgers[group];
    struct group_outcome *outcome = malloc(sizeof *outcome);
    if (!outcome) {
        ledger->lacks_memory = true;
        return;
    }
    memset(outcome->fetched, 0, block->count + LOOKUPS_OVERRUN);
    memset(outcome->written, 0, block->count + LOOKUPS_OVERRUN);
    for (size_t i = group * setup->lanes;
         i < min_u64((group + 1) * setup->lanes, setup->sizes.count); i++)
        serve_size(setup, block, &self->by_size[i], (unsigned)(i % setup->lanes), outcome);
    count_accesses_once(block, outcome, &self->carries[group].access_missed);
    enter_block(setup, block, outcome, ledger, &self->carries[group]);
    free(outcome);
}

static struct lookup_span last_span(const struct lookup_block *block) {
    return block->span_count ? block->spans[block->span_count - 1] : (struct lookup_span){0};
}

static void hand_over(struct last_levels *self) {
    struct lookup_block *block = self->filling, *served = self->serving;
    self->is_narrow = self->is_narrow &&
                      narrow_lookups(&self->names, block->lookups, block->count, block->narrow);
    pool_finish(self->setup->pool);
    for (size_t i = 0; i < self->setup->sizes.count; i++) {
        struct cache *cache = &self->by_size[i].cache;
        if (cache->narrow_tags && !(self->is_narrow && narrow_fits(&self->names, cache)))
            narrow_widen(&self->names, cache);
    }
    self->serving = block;
    self->filling = served;
    served->count = served->span_count = 0;
    served->label_count = block->label_count;
    self->log.end = served->far;
    pool_begin(self->setup->pool, serve_group, self, group_count_of(self->setup));
}

static void end_span(struct last_levels *self, bool is_removal) {
    struct lookup_block *block = self->filling;
    struct lookup_span span = {(uint32_t)block->count, (uint32_t)(self->log.end - block->far),
                               self->warming, is_removal};
    if (span.lookups_end == last_span(block).lookups_end &&
        span.far_end == last_span(block).far_end)
        return;
    block->spans[block->span_count++] = span;
    if (span.lookups_end >= BLOCK_LOOKUPS || span.far_end >= BLOCK_LOOKUPS ||
        block->span_count == BLOCK_SPANS)
        hand_over(self);
}

void last_levels_end_piece(struct last_levels *self) {
    const struct lookup_block *block = self->filling;
    if (block->count >= BLOCK_LOOKUPS || self->log.end >= block->far + BLOCK_LOOKUPS)
        end_span(self, false);
}

void last_levels_begin_batch(struct last_levels *self, const struct engine_batch *given) {
    if (given->batch.warming != self->warming)
        end_span(self, false);
    self->warming = given->batch.warming;
    far_log_begin(&self->log, given);
}

void last_levels_end_batch(struct last_levels *self) {
    far_log_end(&self->log);
    last_levels_end_piece(self);
}

void last_levels_remove(struct last_levels *self, size_t index, uint64_t line, bool writes_back,
                        const uint32_t *slots, size_t slot_count) {
    end_span(self, false);
    struct lookup_block *block = self->filling;
    far_log_add(&self->log, index, NO_LABEL, (uint32_t)block->count, false);
    for (size_t i = 0; i < max_u64(slot_count, 1); i++) {
        block->slots[block->count] = slot_count ? slots[i] : CLEAN_SLOT;
        block->lookups[block->count++] = line << LOOKUP_LINE_SHIFT | writes_back;
    }
    end_span(self, true);
}

void last_levels_count(struct last_levels *self, size_t size_index, struct sim_counts *counts) {
    end_span(self, false);
    if (self->filling->span_count)
        hand_over(self);
    pool_finish(self->setup->pool);
    counts->fetches = self->by_size[size_index].fetches;
    counts->writebacks = self->by_size[size_index].writebacks;
}

bool last_levels_add_cores(struct last_levels *self, size_t count, size_t slot_count,
                           struct error *error) {
    pool_finish(self->setup->pool);
    for (size_t i = 0; i < self->setup->sizes.count; i++) {
        if (!array_reserve(&self->by_size[i].is_slot_dirty, slot_count, error))
            return false;
    }
    return far_log_add_cores(&self->log, count, error);
}

struct last_levels *last_levels_new(const struct multisize_setup *setup, struct error *error) {
    const struct sim_config *config = &setup->config;
    struct last_levels *self =
        allocate(1, sizeof *self + setup->sizes.count * sizeof *self->by_size, error);
    if (!self)
        return NULL;
    self->setup = setup;
    self->filling = &self->blocks[0];
    self->serving = &self->blocks[1];
    self->log = (struct far_log){.config = config, .end = self->filling->far};
    self->is_narrow = true;
    bool ok = true;
    for (size_t i = 0; ok && i < setup->sizes.count; i++) {
        ok = cache_init(&self->by_size[i].cache, resized_geometry(config, setup->sizes.bytes[i]),
                        last_level(config), config->seed + config->level_count - 1, error);
        self->is_narrow &= may_be_narrow(&self->by_size[i].cache);
    }
    for (size_t i = 0; ok && self->is_narrow && i < setup->sizes.count; i++)
        ok = narrow_begin(&self->by_size[i].cache, error);
    if (ok)
        return self;
    last_levels_delete(self);
    return NULL;
}

void last_levels_delete(struct last_levels *self) {
    if (!self)
        return;
    far_log_free(&self->log);
    for (size_t i = 0; i < self->setup->sizes.count; i++) {
        cache_free(&self->by_size[i].cache);
        free(self->by_size[i].is_slot_dirty.items);
    }
    free(self);
}
