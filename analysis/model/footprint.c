#include "analysis/model/footprint.h"

#include "analysis/model/miss_curve.h"
#include "common/map.h"
#include "common/numbers.h"
#include "common/pool.h"

#include <string.h>

enum {
    LONGEST_INTERVAL = 16384,
    SCALE_RATIO = 8, /* the least between one scale's interval and the next one's */
    MOST_SCALES = 6,
    BLOCK_ACCESSES = 4 * LONGEST_INTERVAL,
    PARTITION_SHARE = 200, /* a partition holds at most this part of the lines used since */
    BIN_BITS = 7,
    BINS = 34 << BIN_BITS,
    LOOKAHEAD = 16,
};

#define NEVER (INT64_MIN / 2)

/* Lines whose last uses count as all being at `time`, the latest of them. */
struct partition {
    int64_t time;
    uint64_t lines;
};

struct first_use {
    int64_t time, last_time;
};

struct totals {
    uint64_t least, most;
    double sum;
};

struct tally {
    uint64_t window;
    struct totals totals;
    uint64_t counts[BINS];
};

/* Windows of like length share one, so that the long ones get long intervals. Each interval is a
 * whole number of the scale's before, whose first and last uses are all that it needs to see. */
struct scale {
    struct tally *tallies;
    size_t tally_count;
    int64_t interval, start, now;

    ARRAY(struct partition) past; /* oldest first */
    size_t merged_count;
    ARRAY(struct first_use) firsts;
    uint32_t last_uses[LONGEST_INTERVAL];
    int32_t changes[LONGEST_INTERVAL];
    uint64_t changed[LONGEST_INTERVAL / 64];
};

/* What whole intervals of one scale tell the next. */
struct uses {
    int64_t start, end;
    const struct first_use *firsts;
    size_t first_count;
    const uint32_t *last_uses;
};

/* The first scale's uses, on their way to the thread that serves the other scales. */
struct block {
    int64_t start, end;
    ARRAY(struct first_use) firsts;
    uint32_t last_uses[BLOCK_ACCESSES + LONGEST_INTERVAL];
};

struct footprint_meter {
    struct pool *pool;
    struct block blocks[2], *filling, *serving;
    bool serving_failed;
    struct error serving_error;
    unsigned line_shift;
    struct map last_use; /* line to time plus one */
    size_t scale_count;
    struct scale scales[MOST_SCALES];
    struct tally tallies[];
};

struct windows windows_ladder(uint64_t shortest, unsigned steps) {
    struct windows windows = {0};
    for (unsigned step = 0; step < 40 * steps && windows.count < MAX_WINDOWS; step++) {
        uint64_t length = (uint64_t)llround((double)shortest * exp2((double)step / steps));
        if (!windows.count || length > windows.lengths[windows.count - 1])
            windows.lengths[windows.count++] = length;
    }
    return windows;
}

struct footprint_meter *footprint_meter_new(uint64_t line_bytes, const struct windows *windows,
                                            struct error *error) {
    struct footprint_meter *meter =
        allocate(1, sizeof *meter + windows->count * sizeof(struct tally), error);
    if (!meter || !(meter->pool = pool_new(allowed_cpu_count() > 1, error))) {
        free(meter);
        return NULL;
    }
    meter->filling = &meter->blocks[0];
    meter->serving = &meter->blocks[1];
    for (size_t i = 0, interval = 1; i < windows->count; i++) {
        uint64_t longest = min_u64(windows->lengths[i], LONGEST_INTERVAL) / interval * interval;
        if (!i || longest >= SCALE_RATIO * interval) {
            interval = longest;
            meter->scales[meter->scale_count].tallies = &meter->tallies[i];
            meter->scales[meter->scale_count++].interval = (int64_t)interval;
        }
        meter->scales[meter->scale_count - 1].tally_count++;
        meter->line_shift = log2_u64(line_bytes);
        meter->tallies[i].window = windows->lengths[i];
        meter->tallies[i].totals.least = UINT64_MAX;
    }
    return meter;
}

void footprint_meter_delete(struct footprint_meter *meter) {
    if (!meter)
        return;
    pool_delete(meter->pool);
    free(meter->blocks[0].firsts.items);
    free(meter->blocks[1].firsts.items);
    map_free(&meter->last_use);
    for (size_t i = 0; i < meter->scale_count; i++) {
        free(meter->scales[i].past.items);
        free(meter->scales[i].firsts.items);
    }
    free(meter);
}

/* Sets `found[i].time` to the first partition from each one's last use on. The binary searches go
 * side by side, so that none waits for its own loads. */
static void find_partitions(const struct scale *scale, const struct first_use *restrict firsts,
                            size_t count, struct first_use *restrict found) {
    const struct partition *past = scale->past.items;
    for (size_t i = 0; i < count; i++)
        found[i].time = 0;
    for (size_t left = scale->past.count; left > 1; left -= left / 2) {
        const int64_t half = (int64_t)left / 2;
        for (size_t i = 0; i < count; i++)
            found[i].time +=
                half & -(int64_t)(past[found[i].time + half - 1].time < firsts[i].last_time);
    }
}

static void change_at(struct scale *scale, int64_t time, int32_t lines) {
    size_t at = (size_t)(time - scale->start);
    scale->changes[at] += lines;
    scale->changed[at / 64] |= UINT64_C(1) << at % 64;
}

/* Counts the windows that end in [from, to). */
static inline void count_windows(uint64_t *counts, struct totals *totals, int64_t from, int64_t to,
                                 uint64_t lines) {
    if (from >= to)
        return;
    counts[log_bin(lines, BIN_BITS)] += (uint64_t)(to - from);
    totals->sum += (double)(int64_t)lines * (double)(to - from);
    totals->least = min_u64(totals->least, lines);
    totals->most = max_u64(totals->most, lines);
}

/* Applies and clears the interval's changes. Windows that would start before the stream do not
 * count. */
static void count_changes(struct scale *scale, struct tally *tally, uint64_t lines) {
    const int64_t start = scale->start, interval = scale->interval;
    int64_t from = (int64_t)max_u64((uint64_t)start, tally->window - 1);
    struct totals totals = tally->totals; /* a copy can stay in registers */
    for (size_t word = 0; (int64_t)word * 64 < interval; word++) {
        for (uint64_t bits = scale->changed[word]; bits; bits &= bits - 1) {
            size_t at = word * 64 + (size_t)__builtin_ctzll(bits);
            int64_t time = start + (int64_t)at;
            count_windows(tally->counts, &totals, from, time, lines);
            from = from > time ? from : time;
            lines += (uint64_t)(int64_t)scale->changes[at];
            scale->changes[at] = 0;
        }
        scale->changed[word] = 0;
    }
    count_windows(tally->counts, &totals, from, scale->now, lines);
    tally->totals = totals;
}

/* Slides one length over the interval. `lines` is its footprint before that, and `oldest` the first
 * partition in it. A first use adds a line when it happens, or if the line's old use is still in
 * the window then, when that leaves. */
static void slide(struct scale *scale, struct tally *tally, size_t oldest, uint64_t lines) {
    const int64_t window = (int64_t)tally->window, leaving = scale->now - window;
    const struct partition *past_end = scale->past.items + scale->past.count;
    for (const struct partition *at = scale->past.items + oldest;
         at < past_end && at->time < leaving; at++)
        change_at(scale, at->time + window, -(int32_t)at->lines);
    struct first_use *firsts = scale->firsts.items;
    size_t kept = 0;
    /* What is dropped matters to no longer window. */
    for (size_t i = 0, count = scale->firsts.count; i < count; i++) {
        struct first_use use = firsts[i];
        firsts[kept] = use;
        kept += use.last_time < leaving;
    }
    scale->firsts.count = kept;
    for (const struct first_use *use = firsts; kept--; use++)
        change_at(scale, use->last_time + window > use->time ? use->last_time + window : use->time,
                  1);
    count_changes(scale, tally, lines);
}

/* Newest first. What no window reaches any more becomes one partition. */
static void merge_partitions(struct scale *scale) {
    struct partition *past = scale->past.items;
    int64_t horizon = scale->now - (int64_t)scale->tallies[scale->tally_count - 1].window - 1;
    size_t to = scale->past.count - 1;
    uint64_t newer = 0;
    for (size_t from = to; from-- > 0;) {
        if (!past[from].lines || (past[to].lines + past[from].lines) * PARTITION_SHARE <= newer ||
            past[to].time < horizon) {
            past[to].lines += past[from].lines;
        } else {
            newer += past[to].lines;
            past[--to] = past[from];
        }
    }
    scale->merged_count = scale->past.count -= to;
    memmove(past, past + to, scale->past.count * sizeof *past);
}

static bool close_interval(struct scale *scale, struct error *error) {
    size_t first_count = scale->firsts.count, oldest = scale->past.count;
    /* The second half of `firsts` remembers each one's partition, since sliding thins out the
     * first. */
    if (!array_reserve(&scale->firsts, 2 * first_count, error) ||
        !array_reserve(&scale->past, oldest + (size_t)scale->interval + 1, error))
        return false;
    struct first_use *firsts = scale->firsts.items;
    find_partitions(scale, firsts, first_count, firsts + first_count);
    for (size_t i = 0; i < first_count; i++) {
        bool is_new = firsts[i].last_time == NEVER;
        int64_t partition = firsts[first_count + i].time;
        firsts[first_count + i].time = is_new ? NEVER : partition;
        firsts[i].last_time = is_new ? NEVER : scale->past.items[partition].time;
    }
    uint64_t lines = 0;
    for (struct tally *tally = scale->tallies;
         tally < scale->tallies + scale->tally_count && (int64_t)tally->window <= scale->now;
         tally++) {
        for (;
             oldest && scale->past.items[oldest - 1].time + (int64_t)tally->window >= scale->start;
             oldest--)
            lines += scale->past.items[oldest - 1].lines;
        slide(scale, tally, oldest, lines);
    }
    for (size_t i = first_count; i < 2 * first_count; i++) {
        if (firsts[i].time != NEVER)
            scale->past.items[firsts[i].time].lines--;
    }
    for (int64_t time = scale->start; time < scale->now; time++) {
        uint32_t *count = &scale->last_uses[time - scale->start];
        scale->past.items[scale->past.count] = (struct partition){time, *count};
        scale->past.count += *count != 0;
        *count = 0;
    }
    if (scale->past.count > scale->merged_count + scale->merged_count / 2 + 8)
        merge_partitions(scale);
    scale->firsts.count = 0;
    scale->start = scale->now;
    return true;
}

static bool pass_up(struct uses uses, struct scale *above, struct error *error) {
    if (!array_reserve(&above->firsts, above->firsts.count + uses.first_count, error))
        return false;
    const int64_t start = above->start;
    struct first_use *firsts = above->firsts.items;
    size_t count = above->firsts.count;
    memcpy(above->last_uses + (uses.start - start), uses.last_uses,
           (size_t)(uses.end - uses.start) * sizeof *uses.last_uses);
    for (size_t i = 0; i < uses.first_count; i++) {
        struct first_use use = firsts[count] = uses.firsts[i];
        bool is_first = use.last_time < start;
        count += is_first;
        above->last_uses[(is_first ? use.time : use.last_time) - start] -= !is_first;
    }
    above->firsts.count = count;
    above->now = uses.end;
    return true;
}

/* Of the scales after the first: those that are full, or at the end of the stream all. */
static bool close_upper_intervals(struct footprint_meter *meter, bool all, struct error *error) {
    struct scale *end = meter->scales + meter->scale_count;
    for (struct scale *scale = meter->scales + 1;
         scale < end && (all || scale->now - scale->start == scale->interval); scale++) {
        struct uses uses = {scale->start, scale->now, scale->firsts.items, scale->firsts.count,
                            scale->last_uses};
        if (scale->now > scale->start && ((scale + 1 < end && !pass_up(uses, scale + 1, error)) ||
                                          !close_interval(scale, error)))
            return false;
    }
    return true;
}

static void serve_block(void *context, size_t unused) {
    struct footprint_meter *meter = context;
    const struct block *block = meter->serving;
    struct scale *second = &meter->scales[1];
    (void)unused;
    for (size_t done = 0, next = 0; second->now < block->end && !meter->serving_failed;
         done = next) {
        int64_t end =
            (int64_t)min_u64((uint64_t)(second->start + second->interval), (uint64_t)block->end);
        while (next < block->firsts.count && block->firsts.items[next].time < end)
            next++;
        struct uses uses = {second->now, end, block->firsts.items + done, next - done,
                            block->last_uses + (second->now - block->start)};
        meter->serving_failed = !pass_up(uses, second, &meter->serving_error) ||
                                !close_upper_intervals(meter, false, &meter->serving_error);
    }
}

static bool await_serving(struct footprint_meter *meter, struct error *error) {
    pool_finish(meter->pool);
    if (meter->serving_failed)
        *error = meter->serving_error;
    return !meter->serving_failed;
}

static bool hand_over(struct footprint_meter *meter, struct error *error) {
    struct block *served = meter->serving;
    if (!await_serving(meter, error))
        return false;
    meter->serving = meter->filling;
    meter->filling = served;
    served->start = served->end = meter->serving->end;
    served->firsts.count = 0;
    pool_begin(meter->pool, serve_block, meter, 1);
    return true;
}

static bool close_first_interval(struct footprint_meter *meter, struct error *error) {
    struct scale *scale = meter->scales;
    struct block *block = meter->filling;
    if (meter->scale_count > 1) {
        if (!array_reserve(&block->firsts, block->firsts.count + scale->firsts.count + 1, error))
            return false;
        memcpy(block->firsts.items + block->firsts.count, scale->firsts.items,
               scale->firsts.count * sizeof(struct first_use));
        memcpy(block->last_uses + (scale->start - block->start), scale->last_uses,
               (size_t)(scale->now - scale->start) * sizeof *scale->last_uses);
        block->firsts.count += scale->firsts.count;
        block->end = scale->now;
    }
    return close_interval(scale, error) &&
           (block->end - block->start < BLOCK_ACCESSES || hand_over(meter, error));
}

/* Takes accesses up to the first scale's interval's end, or as far as there is room. */
static size_t take_some(struct footprint_meter *meter, const struct batch *batch, size_t from) {
    const unsigned line_shift = meter->line_shift;
    struct scale *scale = meter->scales;
    struct map map = meter->last_use;
    struct first_use *firsts = scale->firsts.items;
    size_t count = scale->firsts.count,
           end =
               min_u64(batch->count, from + (size_t)(scale->start + scale->interval - scale->now));
    const int64_t start = scale->start;
    int64_t now = scale->now;
    for (; from < end && count + ACCESS_MAX_BYTES < scale->firsts.capacity; from++, now++) {
        struct line_span span = batch_lines(batch, from, line_shift);
        if (from + LOOKAHEAD < batch->count)
            __builtin_prefetch(&map.entries[map_home(
                &map, (batch->addresses[from + LOOKAHEAD] ^ batch->space) >> line_shift)]);
        scale->last_uses[now - start] = (uint32_t)span.more + 1;
        for (uint64_t line = span.first; line <= span.first + span.more; line++) {
            uint64_t *slot = map_slot(&map, line);
            int64_t last = *slot ? (int64_t)*slot - 1 : NEVER;
            bool is_first = last < start;
            *slot = (uint64_t)now + 1;
            firsts[count] = (struct first_use){now, last};
            count += is_first;
            scale->last_uses[is_first ? now - start : last - start] -= !is_first;
        }
    }
    meter->last_use = map;
    scale->firsts.count = count;
    scale->now = now;
    return from;
}

static bool take(void *context, const struct batch *batch, struct error *error) {
    struct footprint_meter *meter = context;
    struct scale *scale = meter->scales;
    for (size_t done = 0; !batch->warming && done < batch->count;) {
        if (!array_reserve(&scale->firsts, scale->firsts.count + 2 * ACCESS_MAX_BYTES, error) ||
            !map_reserve(&meter->last_use, meter->last_use.count + scale->firsts.capacity, error))
            return false;
        done = take_some(meter, batch, done);
        if (scale->now - scale->start == scale->interval && !close_first_interval(meter, error))
            return false;
    }
    return true;
}

struct consumer footprint_consumer(struct footprint_meter *meter) {
    return (struct consumer){take, meter};
}

static struct footprint summarise(const struct tally *tally, uint64_t windows) {
    struct footprint footprint = {.window = tally->window,
                                  .mean = tally->totals.sum / (double)windows};
    uint64_t below = 0;
    for (size_t quantile = 0, bin = 0; quantile < FOOTPRINT_QUANTILES; quantile++) {
        uint64_t rank = (windows * quantile + FOOTPRINT_QUANTILES - 2) / (FOOTPRINT_QUANTILES - 1);
        for (; bin + 1 < BINS && below + tally->counts[bin] < rank; bin++)
            below += tally->counts[bin];
        uint64_t middle = (log_bin_start(bin, BIN_BITS) + log_bin_start(bin + 1, BIN_BITS) - 1) / 2;
        footprint.quantiles[quantile] =
            min_u64(max_u64(middle, tally->totals.least), tally->totals.most);
    }
    footprint.quantiles[FOOTPRINT_QUANTILES - 1] = tally->totals.most;
    return footprint;
}

bool footprint_finish(struct footprint_meter *meter, bool and_whole, struct footprints *footprints,
                      struct error *error) {
    struct footprint whole = {.window = (uint64_t)meter->scales[0].now,
                              .mean = (double)meter->last_use.count};
    const struct scale *last = &meter->scales[meter->scale_count - 1];
    if ((meter->scales->now > meter->scales->start && !close_first_interval(meter, error)) ||
        !hand_over(meter, error) || !await_serving(meter, error) ||
        !close_upper_intervals(meter, true, error))
        return false;
    for (const struct tally *tally = meter->tallies;
         tally < last->tallies + last->tally_count && tally->window + and_whole <= whole.window;
         tally++) {
        if (!array_push(&footprints->list, summarise(tally, whole.window - tally->window + 1),
                        error))
            return false;
    }
    for (size_t i = 0; i < FOOTPRINT_QUANTILES; i++)
        whole.quantiles[i] = (uint64_t)whole.mean;
    return !and_whole || !whole.window || array_push(&footprints->list, whole, error);
}
