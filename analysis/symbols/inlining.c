#include "analysis/symbols/inlining.h"

#include "common/numbers.h"

#include <dwarf.h>
#include <limits.h>

enum { DEEPEST_NESTING = 200 };

/* Some addresses of a copy. The ranges of two copies are either apart, or one is inside the other.
 */
struct inlined_range {
    uint64_t start; /* must be the first member, for count_up_to */
    uint64_t end;
    size_t copy;
    const struct inlined_range *enclosing;
};

struct inlining {
    struct dwarf_unit unit;
    ARRAY(struct inlined_copy) copies;
    ARRAY(size_t) depths; /* by copy */
    ARRAY(struct inlined_range) ranges;
};

/* NOLINTNEXTLINE(misc-no-recursion): to DEEPEST_NESTING at most */
static bool visit_within(Dwarf_Die *parent, size_t nesting, size_t depth, inlined_visitor *visit,
                         void *context, struct error *error) {
    Dwarf_Die entry;
    if (nesting == DEEPEST_NESTING || dwarf_child(parent, &entry) != 0)
        return true;
    do {
        int tag = dwarf_tag(&entry);
        bool is_copy = tag == DW_TAG_inlined_subroutine;
        if ((is_copy && !visit(context, &entry, depth, error)) ||
            !visit_within(&entry, nesting + 1, tag == DW_TAG_subprogram ? 0 : depth + is_copy,
                          visit, context, error))
            return false;
    } while (dwarf_siblingof(&entry, &entry) == 0);
    return true;
}

bool for_each_inlined(Dwarf_Die *unit, inlined_visitor *visit, void *context, struct error *error) {
    return visit_within(unit, 0, 0, visit, context, error);
}

static bool add_copy(void *context, Dwarf_Die *entry, size_t depth, struct error *error) {
    struct inlining *inlining = context;
    for (struct range_cursor at = {0}; unit_next_range(&inlining->unit, entry, &at);) {
        struct inlined_range range = {at.start, at.end, inlining->copies.count, NULL};
        if (range.start < range.end && !array_push(&inlining->ranges, range, error))
            return false;
    }
    struct inlined_copy copy = {.entry = *entry, .unit = &inlining->unit};
    return array_push(&inlining->copies, copy, error) &&
           array_push(&inlining->depths, depth, error);
}

/* An outer copy was read before those inside it, so its range comes first. */
static int by_start_and_copy(const void *a, const void *b) {
    const struct inlined_range *x = a, *y = b;
    int order = compare_u64(&x->start, &y->start);
    return order ? order : compare_u64(&x->copy, &y->copy);
}

static const struct inlined_range *range_around(const struct inlined_range *range,
                                                uint64_t address) {
    while (range && range->end <= address)
        range = range->enclosing;
    return range;
}

static void link_up(struct inlining *inlining) {
    const struct inlined_copy *at_depth[DEEPEST_NESTING + 1] = {0};
    struct inlined_range *ranges = inlining->ranges.items;
    for (size_t i = 0; i < inlining->copies.count; i++) {
        inlining->copies.items[i].outer = at_depth[inlining->depths.items[i]];
        at_depth[inlining->depths.items[i] + 1] = &inlining->copies.items[i];
    }
    if (ranges)
        qsort(ranges, inlining->ranges.count, sizeof *ranges, by_start_and_copy);
    for (size_t i = 1; ranges && i < inlining->ranges.count; i++)
        ranges[i].enclosing = range_around(&ranges[i - 1], ranges[i].start);
}

struct inlining *inlining_read(struct dwarf_unit unit, struct error *error) {
    struct inlining *inlining = allocate(1, sizeof *inlining, error);
    if (!inlining) {
        unit_close(&unit);
        return NULL;
    }
    inlining->unit = unit;
    if (for_each_inlined(&unit.root, add_copy, inlining, error)) {
        link_up(inlining);
        return inlining;
    }
    inlining_delete(inlining);
    return NULL;
}

void inlining_delete(struct inlining *inlining) {
    if (!inlining)
        return;
    unit_close(&inlining->unit);
    free(inlining->copies.items);
    free(inlining->depths.items);
    free(inlining->ranges.items);
    free(inlining);
}

const struct inlined_copy *inlining_find(const struct inlining *inlining, uint64_t address) {
    size_t count = count_up_to(inlining->ranges.items, inlining->ranges.count,
                               sizeof(struct inlined_range), address);
    const struct inlined_range *range =
        count ? range_around(&inlining->ranges.items[count - 1], address) : NULL;
    return range ? &inlining->copies.items[range->copy] : NULL;
}

const char *entry_text(Dwarf_Die *entry, unsigned attribute) {
    Dwarf_Attribute found;
    return dwarf_formstring(dwarf_attr_integrate(entry, attribute, &found));
}

const char *inlined_symbol(const struct inlined_copy *copy) {
    Dwarf_Die entry = copy->entry;
    const char *symbol = entry_text(&entry, DW_AT_linkage_name);
    return symbol ? symbol : entry_text(&entry, DW_AT_name);
}

const char *inlined_call(const struct inlined_copy *copy, int *line, int *column) {
    Dwarf_Die entry = copy->entry, unit = copy->unit->skeleton;
    Dwarf_Attribute attribute;
    Dwarf_Word file, number;
    Dwarf_Files *files;
    if (dwarf_formudata(dwarf_attr(&entry, DW_AT_call_file, &attribute), &file) != 0 ||
        dwarf_formudata(dwarf_attr(&entry, DW_AT_call_line, &attribute), &number) != 0 ||
        dwarf_getsrcfiles(&unit, &files, NULL) != 0)
        return NULL;
    *line = (int)min_u64(number, INT_MAX);
    *column = dwarf_formudata(dwarf_attr(&entry, DW_AT_call_column, &attribute), &number) == 0
                  ? (int)min_u64(number, INT_MAX)
                  : 0;
    return dwarf_filesrc(files, file, NULL, NULL);
}
