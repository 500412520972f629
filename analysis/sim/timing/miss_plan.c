#include "analysis/sim/timing/miss_plan.h"

#include "common/numbers.h"
#include "common/random.h"

#include <string.h>

enum {
    /* How far a chain of loads is followed: in links, and in accesses back from a load to its
       store. */
    LONGEST_CHAIN = 8,
    FORWARDING_ACCESSES = 24,
    /* A prefetch that is this many windows before its use is not late. */
    EARLY_WINDOWS = 8,
    PAGE_SHIFT = 12,
};

void miss_plan_begin(struct miss_plan *plan, const struct sim_config *config,
                     const struct batch *batch, const struct base_times *times) {
    double count = (double)max_u64(batch->count, 1), ticks = (double)batch_ticks(batch);
    plan->batch = batch;
    plan->passed = 0;
    plan->times = times;
    plan->passed_cycles = 0;
    plan->ticks_per_access = ticks / count;
    plan->line_shift = log2_u64(config->line_bytes);
    plan->tlb_sets = (uint32_t)max_u64(config->out_of_order.tlb_entries / TLB_WAYS, 1);
    plan->window = usable_window(&config->out_of_order);
    plan->advance += batch->count ? 0 : base_cycles_of(times, batch);
    plan->position += batch->count ? 0 : ticks;
}

/* These three take an index in the batch, or a negative one for the accesses before it. */
static uint64_t address_at(const struct miss_plan *plan, ptrdiff_t index) {
    return index < 0 ? plan->tail.addresses[TAIL_ACCESSES + index]
                     : plan->batch->addresses[index] ^ plan->batch->space;
}

static uint32_t info_at(const struct miss_plan *plan, ptrdiff_t index) {
    return index < 0 ? plan->tail.infos[TAIL_ACCESSES + index] : plan->batch->infos[index];
}

static uint8_t link_at(const struct miss_plan *plan, ptrdiff_t index) {
    return index < 0 ? plan->tail.links[TAIL_ACCESSES + index] : plan->batch->links[index];
}

static struct recent_line *recent_of(struct miss_plan *plan, uint64_t line) {
    return &plan->recent[line * UINT64_C(0x9e3779b97f4a7c15) >> 32 & (RECENT_LINES - 1)];
}

/* How many far accesses back the line was asked for, or 0 if it was not lately. */
static uint8_t distance_to_fetch(struct miss_plan *plan, uint64_t line) {
    const struct recent_line *recent = recent_of(plan, line);
    uint64_t distance = plan->count + 1 - recent->number;
    return (uint8_t)(recent->line == line && recent->number && distance <= FAR_HISTORY ? distance
                                                                                       : 0);
}

/* The store from `first` on that gave this load its value, or else the load itself. */
static ptrdiff_t source_of(const struct miss_plan *plan, ptrdiff_t load, ptrdiff_t first) {
    uint64_t address = address_at(plan, load);
    first = first > load - FORWARDING_ACCESSES ? first : load - FORWARDING_ACCESSES;
    for (ptrdiff_t i = load; i-- > first;) {
        if (address_at(plan, i) == address && (info_at(plan, i) & ACCESS_KIND_MASK) == ACCESS_WRITE)
            return i;
    }
    return load;
}

/* Follows the links back through loads that hit, and through memory, to the latest load whose line
 * came from afar. A load from a line that is still on its way waits as long as the miss itself. */
static uint8_t find_parent(struct miss_plan *plan, size_t start) {
    ptrdiff_t index = (ptrdiff_t)start,
              first =
                  index - (ptrdiff_t)min_u64(start + plan->tail.count,
                                             (size_t)(plan->window / plan->ticks_per_access) + 1);
    uint8_t parent = 0;
    for (int step = 0; plan->batch->links && step < LONGEST_CHAIN; step++) {
        ptrdiff_t link = link_at(plan, index);
        if (!link || index - link < first)
            break;
        index -= link;
        uint8_t distance = distance_to_fetch(plan, address_at(plan, index) >> plan->line_shift);
        parent = distance && (!parent || distance < parent) ? distance : parent;
        /* A line from long ago has arrived, and the chain may still lead to a later miss. */
        if (parent && plan->count - parent >= plan->retired_count)
            break;
        index = source_of(plan, index, first);
    }
    return parent;
}

static void pass_time(struct miss_plan *plan, size_t index) {
    double cycles = base_cycles_until(plan->times, index);
    plan->advance += cycles - plan->passed_cycles;
    plan->position += (double)(index - plan->passed) * plan->ticks_per_access;
    plan->passed_cycles = cycles;
    plan->passed = index;
}

static void add_with_parent(struct miss_plan *plan, size_t index, struct far_access *access,
                            uint8_t parent) {
    pass_time(plan, index + 1);
    while (plan->retired_count < plan->count &&
           (plan->count - plan->retired_count >= FAR_HISTORY - 1 ||
            plan->positions[plan->retired_count % COUNT_OF(plan->positions)] + plan->window <=
                plan->position))
        plan->retired_count++;
    access->advance = (float)plan->advance;
    access->parent = parent;
    access->retired = (uint8_t)(plan->count - plan->retired_count + 1);
    plan->advance = 0;
    plan->positions[plan->count++ % COUNT_OF(plan->positions)] = plan->position;
}

struct far_access *miss_plan_pass(struct miss_plan *plan, size_t index, struct far_access *out) {
    const struct batch *batch = plan->batch;
    double awaited = (plan->uses_awaited_until - plan->position) / plan->ticks_per_access;
    size_t end = awaited > 0 ? min_u64(index, plan->passed + (size_t)awaited) : 0;
    const uint64_t *addresses = batch->addresses, space = batch->space;
    const unsigned line_shift = plan->line_shift;
    for (size_t i = plan->passed; i < end; i++) {
        uint64_t line = (addresses[i] ^ space) >> line_shift;
        struct recent_line *recent = recent_of(plan, line);
        /* One test of both, since the host can predict that it fails, but not each half. */
        if ((recent->line ^ line) | !recent->awaits_use)
            continue;
        if ((batch->infos[i] & ACCESS_KIND_MASK) != ACCESS_READ || !distance_to_fetch(plan, line))
            continue;
        recent->awaits_use = false;

        *out = (struct far_access){.kind = FAR_USE,
                                   .core = (uint8_t)batch->core,
                                   .busy_cores = (uint8_t)(batch->other_busy_cores + 1)};
        add_with_parent(plan, i, out++, distance_to_fetch(plan, line));
    }
    if (index > plan->passed)
        pass_time(plan, index);
    return out;
}

static void extend_tail(struct batch_tail *tail, const struct batch *batch) {
    size_t added = min_u64(batch->count, TAIL_ACCESSES), kept = TAIL_ACCESSES - added,
           from = batch->count - added;
    memmove(tail->addresses, tail->addresses + added, kept * sizeof *tail->addresses);
    memmove(tail->infos, tail->infos + added, kept * sizeof *tail->infos);
    memmove(tail->links, tail->links + added, kept);
    for (size_t i = 0; i < added; i++)
        tail->addresses[kept + i] = batch->addresses[from + i] ^ batch->space;
    memcpy(tail->infos + kept, batch->infos + from, added * sizeof *tail->infos);
    memcpy(tail->links + kept, batch->links + from, added);
    tail->count = min_u64(tail->count + added, TAIL_ACCESSES);
}

struct far_access *miss_plan_end(struct miss_plan *plan, struct far_access *out) {
    out = miss_plan_pass(plan, plan->batch->count, out);
    /* Only a far access that is still in the window can be a parent. */
    double last = plan->positions[(plan->count - 1) % COUNT_OF(plan->positions)];
    if (plan->batch->links && plan->count && last + plan->window > plan->position)
        extend_tail(&plan->tail, plan->batch);
    else
        plan->tail.count = 0;
    return out;
}

/* The TLB sees only the far accesses. A page that has lines in the private caches is nearly always
 * in it. */
static bool misses_tlb(struct miss_plan *plan, size_t index) {
    uint64_t page = (plan->batch->addresses[index] ^ plan->batch->space) >> PAGE_SHIFT;
    uint32_t set = (uint32_t)page % plan->tlb_sets, tag = (uint32_t)(spread_bits(page) >> 32) | 1,
             *ways = plan->tlb[set], matches = 0;
    for (size_t way = 0; way < TLB_WAYS; way++)
        matches |= ways[way] == tag;
    if (!matches)
        ways[plan->tlb_fills[set]++ % TLB_WAYS] = tag;
    return !matches;
}

void miss_plan_add(struct miss_plan *plan, size_t index, uint64_t serial,
                   struct far_access *access) {
    uint64_t line = address_at(plan, (ptrdiff_t)index) >> plan->line_shift;
    add_with_parent(plan, index, access,
                    access->kind == FAR_REMOVAL ? 0 : find_parent(plan, index));
    access->misses_tlb = access->kind != FAR_REMOVAL && misses_tlb(plan, index);
    /* It is followed by a mispredicted branch as often as its instruction is. */
    access->decides_branch = access->kind == FAR_READ &&
                             plan->times->mispredict_rates[index] > spread_bits(serial) >> 56;
    /* A load that follows a store to its line mostly reads what was stored, and need not wait. */
    if (access->kind == FAR_READ || access->kind == FAR_PREFETCH)
        *recent_of(plan, line) =
            (struct recent_line){line, plan->count, access->kind == FAR_PREFETCH};
    if (access->kind == FAR_PREFETCH)
        plan->uses_awaited_until = plan->position + EARLY_WINDOWS * plan->window;
}
