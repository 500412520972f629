#include "common/sizes.h"

#include "common/memory.h"
#include "common/text.h"
#include "common/units.h"

#include <math.h>
#include <string.h>

enum { DEFAULT_STEPS = 16, MOST_PLAUSIBLE_WAYS = 32 };

static bool refuse_too_many(struct error *error) {
    return fail_usage(error, "that is more than the limit of %d sizes; take a larger step",
                      MAX_SIZES);
}

bool sizes_add(struct sizes *sizes, uint64_t bytes, struct error *error) {
    size_t at = 0;
    while (at < sizes->count && sizes->bytes[at] < bytes)
        at++;
    if (at < sizes->count && sizes->bytes[at] == bytes)
        return true;
    if (sizes->count == MAX_SIZES)
        return refuse_too_many(error);
    memmove(&sizes->bytes[at + 1], &sizes->bytes[at], (sizes->count++ - at) * sizeof bytes);
    sizes->bytes[at] = bytes;
    return true;
}

static bool parse_cache_size(const char *text, bool allows_zero, uint64_t *bytes,
                             struct error *error) {
    char *end;
    *bytes = 0;
    if (allows_zero && strtod(text, &end) == 0 && end != text && !end[strspn(end, " KMGiBkmgb")])
        return true;
    if (!parse_bytes(text, bytes, error))
        return false;
    if (*bytes < MIN_SIZE_BYTES)
        return fail_usage(error,
                          "\"%s\" is in bytes, less than a cache line; add K or M, and write "
                          "fractions with a point, as in 1.5M",
                          text);
    return true;
}

static bool add_geometric(struct sizes *sizes, uint64_t low, uint64_t high, const char *text,
                          struct error *error) {
    double factor;
    if (!parse_positive(text, "", &factor, error) || factor <= 1)
        return fail_usage(error, "the factor in LO:HI:x%.40s must be a number above 1", text);
    if (!low)
        return fail_usage(error, "a range with a factor cannot start at 0");
    double steps = floor(log((double)high / (double)low) / log(factor) + 1e-9);
    if (steps >= MAX_SIZES)
        return refuse_too_many(error);
    for (int i = 0; i <= (int)steps; i++) {
        if (!sizes_add(sizes, (uint64_t)fmin(round((double)low * pow(factor, i)), (double)high),
                       error))
            return false;
    }
    return true;
}

static bool add_stepped(struct sizes *sizes, uint64_t low, uint64_t high, const char *text,
                        struct error *error) {
    uint64_t step;
    if (!parse_bytes(text, &step, error))
        return fail_within(error, "the step");
    if ((high - low) / step >= MAX_SIZES)
        return refuse_too_many(error);
    for (uint64_t bytes = low; bytes <= high; bytes += step) {
        if (!sizes_add(sizes, bytes, error))
            return false;
    }
    return true;
}

static bool add_item(struct sizes *sizes, char *item, bool allows_zero, struct error *error) {
    const char *low_text = strsep(&item, ":");
    const char *high_text = strsep(&item, ":");
    uint64_t low, high;
    if (!parse_cache_size(low_text, allows_zero, &low, error))
        return false;
    if (!high_text)
        return sizes_add(sizes, low, error);
    if (!parse_cache_size(high_text, false, &high, error))
        return false;
    if (low > high)
        return fail_usage(error, "the range runs backwards; write %s:%s", high_text, low_text);
    if (item) {
        item = text_trim(item);
        return *item == 'x' || *item == 'X' ? add_geometric(sizes, low, high, item + 1, error)
                                            : add_stepped(sizes, low, high, item, error);
    }
    /* From 0, one more size keeps the others round. */
    for (uint64_t i = 0, steps = DEFAULT_STEPS - (low != 0); i <= steps; i++) {
        if (!sizes_add(sizes, low + (high - low) * i / steps, error))
            return false;
    }
    return true;
}

static bool parse_list(const char *spec, bool allows_zero, struct sizes *sizes,
                       struct error *error) {
    char *copy = duplicate(spec, error);
    bool ok = copy != NULL;
    sizes->count = 0;
    size_t items = 0;
    for (char *rest = copy; ok && rest;)
        ok = ++items > MAX_SIZES ? refuse_too_many(error)
                                 : add_item(sizes, strsep(&rest, ","), allows_zero, error);
    free(copy);
    return ok;
}

bool sizes_parse(const char *spec, struct sizes *sizes, struct error *error) {
    return parse_list(spec, false, sizes, error);
}

bool sizes_parse_with_zero(const char *spec, struct sizes *sizes, struct error *error) {
    return parse_list(spec, true, sizes, error) && sizes_add(sizes, 0, error);
}

void sizes_by_ways(struct sizes *sizes, uint64_t cache_bytes, uint64_t ways) {
    sizes->count = ways && ways <= MOST_PLAUSIBLE_WAYS ? ways : DEFAULT_STEPS;
    for (size_t i = 0; i < sizes->count; i++)
        sizes->bytes[i] = cache_bytes * (i + 1) / sizes->count;
}

bool sizes_round(struct sizes *sizes, uint64_t unit_bytes, const char *unit_name,
                 struct error *error) {
    size_t kept = 0;
    for (size_t i = 0; i < sizes->count; i++) {
        uint64_t bytes = sizes->bytes[i] / unit_bytes * unit_bytes;
        if (!bytes)
            return fail_usage(error, "--sizes: %s is less than %s (%s); start at %s or more",
                              format_bytes(sizes->bytes[i]).text, unit_name,
                              format_bytes(unit_bytes).text, format_bytes(unit_bytes).text);
        if (!kept || sizes->bytes[kept - 1] != bytes)
            sizes->bytes[kept++] = bytes;
    }
    sizes->count = kept;
    return true;
}
