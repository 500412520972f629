#include "analysis/model/mrc/statstack.h"

#include "common/numbers.h"
#include "common/sort.h"

enum { VICINITY_SAMPLES = 200, INDEX_BITS = 24 };

_Static_assert(MAX_SAMPLES <= 1 << INDEX_BITS, "a key holds a sample's index");

/* A node of a Fenwick tree that is indexed by sample, and so by time. For any range of samples, the
 * tree gives the weighted count of those entered so far, and the sum of their reuse distances. */
struct entered {
    double count, sum;
};

static void enter(struct entered *tree, size_t size, size_t index, double distance, double weight) {
    for (size_t i = index + 1; i <= size; i += i & -i) {
        tree[i].count += weight;
        tree[i].sum += weight * distance;
    }
}

static struct entered entered_between(const struct entered *tree, size_t from, size_t to) {
    struct entered total = {0};
    for (; to > from; to &= to - 1) {
        total.count += tree[to].count;
        total.sum += tree[to].sum;
    }
    for (; from > to; from &= from - 1) {
        total.count -= tree[from].count;
        total.sum -= tree[from].sum;
    }
    return total;
}

/* The first sample in [low, high) whose time, or window, is above the value. */
static size_t first_above(const struct sample *samples, size_t low, size_t high, bool by_window,
                          uint64_t value) {
    while (low < high) {
        size_t middle = (low + high) / 2;
        if ((by_window ? samples[middle].window : samples[middle].time) > value)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

struct sample_range {
    size_t from, to;
};

/* The samples that give the distribution of R for sample number `index`. */
static struct sample_range range_for(const struct profile *profile, enum conversion conversion,
                                     size_t index) {
    const struct sample *samples = profile->samples.items, *own = &samples[index];
    size_t count = profile->samples.count;
    if (conversion == CONVERT_WINDOWS)
        return (struct sample_range){
            own->window ? first_above(samples, 0, index, true, own->window - 1) : 0,
            first_above(samples, index, count, true, own->window)};
    size_t reach = 1;
    while (index + reach < count && samples[index + reach].time <= own->time + own->distance)
        reach *= 4;
    struct sample_range range = {index + 1,
                                 first_above(samples, index + 1, min_u64(index + reach, count),
                                             false, own->time + own->distance)};
    size_t wanted = min_u64(VICINITY_SAMPLES, count);
    if (range.to - range.from < wanted) {
        size_t middle = (range.from + range.to) / 2;
        range.from = min_u64(middle - min_u64(middle, wanted / 2), count - wanted);
        range.to = range.from + wanted;
    }
    return range;
}

struct workspace {
    struct entered *tree;
    struct weights {
        uint32_t samples, accesses;
    } * before; /* before[i] has the total weights of the samples before sample i */
    /* The samples to convert, as keys that sort by reuse distance:
     *
     *    63                                  24 23                 0
     *   +--------------------------------------+--------------------+
     *   | reuse distance, capped at 2^40 - 1   | the sample's index |
     *   +--------------------------------------+--------------------+
     */
    uint64_t *keys;
    size_t key_count;
};

/* Fills in `before`, and lists in `keys` the samples to convert. Samples with a reuse distance
 * below `shortest` need no conversion, and go straight into the tree, which is built in linear
 * time. Dangling samples get their INFINITY. */
static void sort_out(const struct profile *profile, uint64_t shortest, struct workspace *work,
                     double *distances) {
    const struct sample *samples = profile->samples.items;
    size_t count = profile->samples.count;
    for (size_t i = 0; i < count; i++) {
        size_t node = i + 1, parent = node + (node & -node);
        uint32_t weight = 1U << samples[i].thinning;
        work->before[node] =
            (struct weights){work->before[i].samples + weight,
                             work->before[i].accesses + weight * starts_access(profile, i)};
        if (samples[i].distance == DANGLING) {
            distances[i] = INFINITY;
        } else if (samples[i].distance >= shortest) {
            work->keys[work->key_count++] =
                min_u64(samples[i].distance, UINT64_MAX >> INDEX_BITS) << INDEX_BITS | i;
        } else {
            work->tree[node].count += weight;
            work->tree[node].sum += weight * (double)samples[i].distance;
        }
        if (parent <= count) {
            work->tree[parent].count += work->tree[node].count;
            work->tree[parent].sum += work->tree[node].sum;
        }
    }
}

/* Finds the mean of min(R, r) for each listed sample. The samples are converted and entered
 * shortest first, so the tree always holds the samples for which that minimum is R. For all the
 * others it is r. */
static void convert(const struct profile *profile, enum conversion conversion,
                    const struct workspace *work, double *distances) {
    for (size_t k = 0; k < work->key_count; k++) {
        size_t index = work->keys[k] & ((1U << INDEX_BITS) - 1);
        double reuse = (double)profile->samples.items[index].distance;
        struct sample_range range = range_for(profile, conversion, index);
        struct entered shorter = entered_between(work->tree, range.from, range.to);
        const struct weights *from = &work->before[range.from], *to = &work->before[range.to];
        double longer = (to->samples - from->samples) - shorter.count;
        double accesses = fmax(to->accesses - from->accesses, 1);
        distances[index] =
            fmin((shorter.sum + longer * reuse) / accesses, (double)profile->lines - 1);
        enter(work->tree, profile->samples.count, index, reuse,
              sample_weight(&profile->samples.items[index]));
    }
}

double *statstack_distances(const struct profile *profile, enum conversion conversion,
                            uint64_t least, struct error *error) {
    size_t count = profile->samples.count;
    double *distances = allocate(count, sizeof *distances, error);
    struct workspace work = {.tree = allocate(count + 1, sizeof *work.tree, error),
                             .before = allocate(count + 1, sizeof *work.before, error),
                             .keys = allocate(count, sizeof *work.keys, error)};
    bool ok = distances && work.tree && work.before && work.keys;
    if (ok) {
        /* An access that straddles lines touches several, so a stack distance can exceed its reuse
         * distance, though not by much. The 3/4 leaves a margin for that. */
        sort_out(profile, max_u64(least * 3 / 4, 1), &work, distances);
        ok = sort_u64(work.keys, work.key_count, INDEX_BITS, error);
    }
    if (ok)
        convert(profile, conversion, &work, distances);
    free(work.tree);
    free(work.before);
    free(work.keys);
    if (ok)
        return distances;
    free(distances);
    return NULL;
}

struct estimate estimate_from_groups(const struct profile *profile, const double *misses,
                                     const double *accesses) {
    struct ratio_sum sum = {0};
    for (size_t i = 0; i < SAMPLE_GROUPS; i++) {
        if (accesses[i] > 0)
            ratio_sum_add(&sum, misses[i], accesses[i]);
    }
    double unsampled = fmax(1 - sum.bottom / (double)profile->accesses, 0);
    /* If none of n samples missed, the 95% bound on the ratio is 3/n (the rule of three). */
    double ci95 = (sum.top > 0 ? ratio_sum_ci95(&sum) : 3 / sum.bottom) * sqrt(unsampled);
    return (struct estimate){
        fmin(sum.top / sum.bottom + count_ratio(profile_cold_misses(profile), profile->accesses),
             1),
        ci95};
}

bool statstack_curve(const struct profile *profile, enum conversion conversion,
                     const struct cache_shape *shape, struct estimate *estimates,
                     struct error *error) {
    struct miss_curve *curves[SAMPLE_GROUPS] = {0};
    double accesses[SAMPLE_GROUPS] = {0}, misses[SAMPLE_GROUPS];
    double *distances = statstack_distances(
        profile, conversion, shape->ways ? shape->ways : shape->sizes->bytes[0] / shape->line_bytes,
        error);
    bool ok = distances != NULL;
    for (size_t group = 0; ok && group < SAMPLE_GROUPS; group++)
        ok = (curves[group] = miss_curve_new(shape, error)) != NULL;
    for (size_t i = 0; ok && i < profile->samples.count; i++) {
        size_t group = sample_group(profile, i);
        accesses[group] += starts_access(profile, i);
        if (distances[i] > 0 && may_miss(&profile->samples.items[i]))
            miss_curve_add(curves[group], distances[i], 1);
    }
    for (size_t size = 0; ok && size < shape->sizes->count; size++) {
        for (size_t group = 0; group < SAMPLE_GROUPS; group++)
            misses[group] = miss_curve_misses(curves[group], size);
        estimates[size] = estimate_from_groups(profile, misses, accesses);
    }
    for (size_t group = 0; group < SAMPLE_GROUPS; group++)
        miss_curve_delete(curves[group]);
    free(distances);
    return ok;
}
