/* Finds what each request must wait for, from the links between accesses. Read llc_request.h first.
 * This is for kernels only. */
#pragma once

#include "analysis/sim/timing/base_time.h"
#include "analysis/sim/timing/llc_request.h"
#include "common/lanes.h"
#include "common/numbers.h"
#include "common/random.h"

enum {
    RECENT_LINES = 512,
    TLB_WAYS = 8,
    TLB_PAGE_SHIFT = 12,
    TAIL_ACCESSES = 128,
    /* How far a chain of loads is followed: in links, and in accesses back from a load to its
       store. */
    LONGEST_CHAIN = 8,
    FORWARDING_ACCESSES = 24,
    /* A prefetch that is this many windows before its use is not late. */
    EARLY_WINDOWS = 8,
};

/* The plan of one core. All zeroes is a core that has done nothing. */
struct miss_plan {
    /* A chain of loads goes on from one piece to the next, so the accesses before the piece are
     * kept. The last `count` items of each array are in use. */
    struct plan_tail {
        size_t count;
        uint64_t addresses[TAIL_ACCESSES];
        uint32_t infos[TAIL_ACCESSES];
        uint8_t links[TAIL_ACCESSES];
    } tail;

    double last_cycles; /* the base time of the last request, from the start of the piece */
    double start_ticks; /* of all earlier pieces */
    double uses_awaited_until;
    uint64_t count, retired_count;         /* of requests */
    double positions[REQUEST_HISTORY + 1]; /* of the requests, in ticks */
    struct recent_line {
        uint64_t line, number; /* of the request that asked for it, plus 1 */
        bool awaits_use;       /* that was a prefetch, and nothing has used the line since */
    } recent[RECENT_LINES];
    uint32_t tlb[MAX_TLB_ENTRIES / TLB_WAYS][TLB_WAYS]; /* odd hashes of pages */
    uint8_t tlb_fills[MAX_TLB_ENTRIES / TLB_WAYS];      /* by set; its ways are filled in turn */
};

/* A plan at work on one piece. */
struct planner {
    struct miss_plan *plan;
    struct batch piece;
    struct base_times times;
    const struct timed_miss *miss; /* for base_cycles_until */
    unsigned line_shift;
    double window;   /* in ticks */
    ptrdiff_t reach; /* the same in accesses */
    uint32_t tlb_sets;
};

ALWAYS_INLINE struct planner planner_begin(struct miss_plan *plan, const struct sim_config *config,
                                           const struct batch *piece,
                                           const struct base_times *times) {
    const double window = usable_window(&config->out_of_order);
    return (struct planner){
        .plan = plan,
        .piece = *piece,
        .times = *times,
        .miss = times->misses,
        .line_shift = log2_u64(config->line_bytes),
        .window = window,
        .reach =
            (ptrdiff_t)(window / (times->ticks_per_access > 1 ? times->ticks_per_access : 1)) + 1,
        .tlb_sets = (uint32_t)max_u64(config->out_of_order.tlb_entries / TLB_WAYS, 1)};
}

/* These three take an index in the piece, or a negative one for the accesses before it. */
ALWAYS_INLINE uint64_t address_at(const struct planner *self, ptrdiff_t index) {
    return index < 0 ? self->plan->tail.addresses[TAIL_ACCESSES + index]
                     : self->piece.addresses[index] ^ self->piece.space;
}

ALWAYS_INLINE uint32_t info_at(const struct planner *self, ptrdiff_t index) {
    return index < 0 ? self->plan->tail.infos[TAIL_ACCESSES + index] : self->piece.infos[index];
}

ALWAYS_INLINE uint8_t link_at(const struct planner *self, ptrdiff_t index) {
    return index < 0 ? self->plan->tail.links[TAIL_ACCESSES + index] : self->piece.links[index];
}

ALWAYS_INLINE struct recent_line *recent_of(struct miss_plan *plan, uint64_t line) {
    return &plan->recent[line * UINT64_C(0x9e3779b97f4a7c15) >> 32 & (RECENT_LINES - 1)];
}

/* How many requests back the line was asked for, or more than REQUEST_HISTORY if it was not lately.
 */
ALWAYS_INLINE uint64_t distance_to_fetch(struct miss_plan *plan, uint64_t line) {
    const struct recent_line *recent = recent_of(plan, line);
    return (plan->count + 1 - recent->number) |
           -(uint64_t)((recent->line != line) | !recent->number);
}

/* The store from `first` on that gave this load its value, or else the load itself. */
ALWAYS_INLINE ptrdiff_t source_of(const struct planner *self, ptrdiff_t load, ptrdiff_t first) {
    const ptrdiff_t start = load - FORWARDING_ACCESSES;
    uint64_t same = 0; /* bit i stands for access `start` + i */
    if (start >= 0) {
        same = lanes_match(self->piece.addresses + start, FORWARDING_ACCESSES,
                           self->piece.addresses[load]);
    } else {
        for (ptrdiff_t i = first > start ? first : start; i < load; i++)
            same |= (uint64_t)(address_at(self, i) == address_at(self, load)) << (i - start);
    }
    for (; same; same ^= UINT64_C(1) << log2_u64(same)) {
        ptrdiff_t index = start + log2_u64(same);
        if (index >= first && (info_at(self, index) & ACCESS_KIND_MASK) == ACCESS_WRITE)
            return index;
    }
    return load;
}

/* Follows the links back through loads that hit, and through memory, to the latest load whose line
 * was requested. A load from a line that is still on its way waits as long as the miss itself. */
ALWAYS_INLINE uint8_t find_parent(const struct planner *self, size_t start) {
    struct miss_plan *plan = self->plan;
    ptrdiff_t index = (ptrdiff_t)start,
              first = index - (ptrdiff_t)min_u64(start + plan->tail.count, (uint64_t)self->reach);
    uint64_t parent = UINT64_MAX;
    for (int step = 0; self->piece.links && step < LONGEST_CHAIN; step++) {
        ptrdiff_t link = link_at(self, index);
        if (!link || index - link < first)
            break;
        index -= link;
        parent =
            min_u64(parent, distance_to_fetch(plan, address_at(self, index) >> self->line_shift));
        /* A line from long ago has arrived, and the chain may still lead to a later miss. */
        if (parent <= plan->count - plan->retired_count)
            break;
        index = source_of(self, index, first);
    }
    return (uint8_t)(parent <= REQUEST_HISTORY ? parent : 0);
}

/* The ticks of the whole stream, up to and with the access. */
ALWAYS_INLINE double position_after(const struct planner *self, size_t index) {
    return self->plan->start_ticks + (double)(ptrdiff_t)(index + 1) * self->times.ticks_per_access;
}

ALWAYS_INLINE void place_in_time(struct planner *self, size_t index, struct llc_request *request) {
    struct miss_plan *plan = self->plan;
    const double cycles = base_cycles_until(&self->times, &self->miss, index + 1),
                 position = position_after(self, index);
    uint64_t retired = plan->retired_count;
    retired += plan->count - retired >= REQUEST_HISTORY - 1;
    while (retired < plan->count &&
           plan->positions[retired % COUNT_OF(plan->positions)] + self->window <= position)
        retired++;
    request->advance = (float)(cycles - plan->last_cycles);
    request->retired = (uint8_t)(plan->count - retired + 1);
    plan->last_cycles = cycles;
    plan->retired_count = retired;
    plan->positions[plan->count++ % COUNT_OF(plan->positions)] = position;
}

/* The TLB sees only the requests. A page that has lines in the private caches is nearly always in
 * it. */
ALWAYS_INLINE bool misses_tlb(const struct planner *self, uint64_t line) {
    struct miss_plan *plan = self->plan;
    const uint64_t page = line << self->line_shift >> TLB_PAGE_SHIFT;
    const uint32_t set = (uint32_t)page % self->tlb_sets,
                   tag = (uint32_t)(spread_bits(page) >> 32) | 1;
    typedef uint32_t four_tags __attribute__((vector_size(16), aligned(4)));
    const four_tags *ways = (const four_tags *)plan->tlb[set];
    _Static_assert(TLB_WAYS == 8, "a set is two vectors");
    if (bytes_mask((byte_lanes)((ways[0] == tag) | (ways[1] == tag))))
        return false;
    plan->tlb[set][plan->tlb_fills[set]++ % TLB_WAYS] = tag;
    return true;
}

/* Sets `advance`, `parent`, `retired`, `misses_tlb` and `decides_branch` of a request of access
 * `index`. The indexes must not go down. `line` is the request's, before its page was placed, and
 * `serial` is the access's number in the stream. */
ALWAYS_INLINE void planner_add(struct planner *self, size_t index, uint64_t line, uint64_t serial,
                               struct llc_request *request) {
    struct miss_plan *plan = self->plan;
    const enum request_kind kind = request->kind;
    request->parent = kind == REQUEST_REMOVAL ? 0 : find_parent(self, index);
    place_in_time(self, index, request);
    request->misses_tlb = kind != REQUEST_REMOVAL && misses_tlb(self, line);
    /* It is followed by a mispredicted branch as often as its instruction is. */
    request->decides_branch = (kind == REQUEST_READ) & (self->miss->access == index) &
                              (self->miss->mispredict_rate > spread_bits(serial) >> 56);
    /* A load that follows a store to its line mostly reads what was stored, and need not wait. */
    const uint64_t own_line = address_at(self, (ptrdiff_t)index) >> self->line_shift;
    if (kind == REQUEST_READ || kind == REQUEST_PREFETCH)
        *recent_of(plan, own_line) =
            (struct recent_line){own_line, plan->count, kind == REQUEST_PREFETCH};
    if (kind == REQUEST_PREFETCH)
        plan->uses_awaited_until = position_after(self, index) + EARLY_WINDOWS * self->window;
}

/* How many of the piece's accesses are soon enough after a prefetch to be a REQUEST_USE. */
ALWAYS_INLINE size_t planner_uses_end(const struct planner *self) {
    const double ticks = self->plan->uses_awaited_until - self->plan->start_ticks;
    return ticks > 0 && self->piece.count ? (size_t)(ticks / self->times.ticks_per_access) : 0;
}

/* For an access that the private caches served. If it is a REQUEST_USE, sets the request's times
 * and `parent`, and returns true. The first access to a line after its prefetch always passes the
 * filter, so it is enough to ask this of those that do. */
ALWAYS_INLINE bool planner_finds_use(struct planner *self, size_t index,
                                     struct llc_request *request) {
    const uint64_t line = address_at(self, (ptrdiff_t)index) >> self->line_shift;
    const uint32_t kind = self->piece.infos[index] & ACCESS_KIND_MASK;
    struct recent_line *recent = recent_of(self->plan, line);
    /* One test of all, since the host can predict that it fails, but not each part. */
    if ((recent->line ^ line) | !recent->awaits_use | (kind == ACCESS_HINT))
        return false;
    const uint64_t distance = distance_to_fetch(self->plan, line);
    recent->awaits_use = false;
    if (kind != ACCESS_READ || distance > REQUEST_HISTORY)
        return false;
    request->parent = (uint8_t)distance;
    place_in_time(self, index, request);
    return true;
}

ALWAYS_INLINE void extend_tail(struct plan_tail *tail, const struct batch *piece) {
    size_t added = min_u64(piece->count, TAIL_ACCESSES), kept = TAIL_ACCESSES - added,
           from = piece->count - added;
    memmove(tail->addresses, tail->addresses + added, kept * sizeof *tail->addresses);
    memmove(tail->infos, tail->infos + added, kept * sizeof *tail->infos);
    memmove(tail->links, tail->links + added, kept);
    for (size_t i = 0; i < added; i++)
        tail->addresses[kept + i] = piece->addresses[from + i] ^ piece->space;
    memcpy(tail->infos + kept, piece->infos + from, added * sizeof *tail->infos);
    memcpy(tail->links + kept, piece->links + from, added);
    tail->count = min_u64(tail->count + added, TAIL_ACCESSES);
}

ALWAYS_INLINE void planner_end(const struct planner *self) {
    struct miss_plan *plan = self->plan;
    plan->last_cycles -= self->times.cycles;
    plan->start_ticks += self->times.ticks;
    /* Only a request that is still in the window can be a parent. */
    double last = plan->positions[(plan->count - 1) % COUNT_OF(plan->positions)];
    if (self->piece.links && plan->count && last + self->window > plan->start_ticks)
        extend_tail(&plan->tail, &self->piece);
    else
        plan->tail.count = 0;
}
