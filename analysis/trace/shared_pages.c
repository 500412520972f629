/* Everything here counts in pages. A name is a page number with a space number on top, as stream.h
 * draws it for addresses. */
#include "analysis/trace/shared_pages.h"

#include "analysis/trace/page_layout.h"
#include "common/numbers.h"

#include <string.h>

enum {
    SPACES = 1 << 16,
    /* More parts of files than this do not keep their addresses, so that their list stays short. */
    MOST_FILE_PARTS = 4096,
};

_Static_assert(POSITION_BITS + SHARED_PAGE_SHIFT == 48, "a name is a position in a space");

/* A mapping's `detail` is its size at first, above these flags. If it is of a file, its `origin` is
 * the file's index above the page's number in the file. */
enum { IS_FILE = 1, IS_SHARED = 2, SIZE_SHIFT = 2 };

#define SEVERAL_MAPPERS UINT64_MAX

struct mapped_file {
    uint64_t mapper; /* the number of the only table that has mapped it, or SEVERAL_MAPPERS */
    uint64_t start;  /* the name of its first page, for the pages outside `file_parts`; 0 until one
                        of those is touched */
};

struct shared_pages {
    bool renames, places_pages;
    struct map holders;      /* by name: how many tables have the name in their `renamed` */
    struct map file_indexes; /* by a mapping's `file`, halved: the index plus 1 */
    ARRAY(struct mapped_file) files;
    struct ranges file_parts; /* the names of the pages that keep the address at which they
                                      were first touched */
    uint64_t table_count;

    struct map processes_by_program;
    uint16_t spaces_begun[SIBLING_SPACES]; /* by the low part of a space's number */
    uint64_t next_space;                   /* once all have been used */
    uint32_t space_uses[SPACES];           /* by tables, by files, and by names in `holders` */
};

struct page_table {
    struct page_names names; /* first, so that page_names_find can get back to the table */
    struct shared_pages *all;
    uint64_t number, program, space;
    struct ranges mappings;
    struct page_layout layout;
    struct map renamed; /* page -> name, for lent pages and written pages of files */
};

static uint64_t page_of(uint64_t address) {
    return address >> SHARED_PAGE_SHIFT;
}

static uint64_t end_page_of(uint64_t address, uint64_t bytes) {
    return page_of(address + bytes + (1 << SHARED_PAGE_SHIFT) - 1);
}

static uint64_t own_name(const struct page_table *table, uint64_t position) {
    return table->space << POSITION_BITS ^ position;
}

struct shared_pages *shared_pages_new(bool renames, bool places_pages, struct error *error) {
    struct shared_pages *all = allocate(1, sizeof *all, error);
    if (all) {
        all->renames = renames;
        all->places_pages = places_pages;
    }
    return all;
}

void shared_pages_delete(struct shared_pages *all) {
    if (!all)
        return;
    map_free(&all->holders);
    map_free(&all->file_indexes);
    map_free(&all->processes_by_program);
    free(all->files.items);
    free(all->file_parts.list.items);
    free(all);
}

/* `sibling` is the wanted low part of the number (see SIBLING_SPACES). A number is used again as
 * late as possible, since its old lines may linger in the caches. */
static uint64_t free_space(struct shared_pages *all, uint64_t sibling) {
    for (size_t tries = 0; tries < SIBLING_SPACES; tries++) {
        uint64_t low = (sibling + tries) % SIBLING_SPACES;
        if (all->spaces_begun[low] < SPACES / SIBLING_SPACES)
            return low + (uint64_t)SIBLING_SPACES * all->spaces_begun[low]++;
    }
    for (size_t tries = 0; tries < SPACES && all->space_uses[all->next_space % SPACES]; tries++)
        all->next_space++;
    return all->next_space++ % SPACES;
}

static bool take_space(struct page_table *table, struct error *error) {
    struct shared_pages *all = table->all;
    uint64_t *siblings = map_add(&all->processes_by_program, table->program / 2, error);
    if (!siblings)
        return false;
    table->space = free_space(all, (*siblings)++);
    all->space_uses[table->space]++;
    return true;
}

static bool hold_name(struct page_table *table, uint64_t page, uint64_t name, struct error *error) {
    uint64_t *entry = map_add(&table->renamed, page, error);
    uint64_t *holders = entry ? map_add(&table->all->holders, name, error) : NULL;
    if (!holders) {
        map_remove(&table->renamed, page);
        return false;
    }
    *entry = name;
    table->all->space_uses[name >> POSITION_BITS] += (*holders)++ == 0;
    return true;
}

static void release_name(struct shared_pages *all, uint64_t name) {
    uint64_t *holders = map_find(&all->holders, name);
    if (!holders || --*holders)
        return;
    map_remove(&all->holders, name);
    all->space_uses[name >> POSITION_BITS]--;
}

struct page_table *page_table_new(struct shared_pages *all, uint64_t program, struct error *error) {
    struct page_table *table = allocate(1, sizeof *table, error);
    if (!table)
        return NULL;
    table->all = all;
    table->number = all->table_count++;
    table->program = program;
    table->layout.is_random = all->places_pages;
    if (take_space(table, error))
        return table;
    free(table);
    return NULL;
}

void page_table_delete(struct page_table *table) {
    if (!table)
        return;
    for (size_t i = 0; i < table->renamed.capacity; i++) {
        if (table->renamed.entries[i].key_plus_one)
            release_name(table->all, table->renamed.entries[i].value);
    }
    table->all->space_uses[table->space]--;
    map_free(&table->renamed);
    page_layout_free(&table->layout);
    free(table->mappings.list.items);
    free(table);
}

static void forget_renamed(struct page_table *table, uint64_t page) {
    const uint64_t *name = map_find(&table->renamed, page);
    if (!name)
        return;
    release_name(table->all, *name);
    map_remove(&table->renamed, page);
}

static bool remap(struct page_table *table, struct range range, struct error *error) {
    uint64_t pages = range.end - range.first;
    if (pages < table->renamed.capacity) {
        for (uint64_t page = range.first; page < range.end; page++)
            forget_renamed(table, page);
    } else {
        /* Removing an entry may move another into its place. */
        for (size_t i = 0; i < table->renamed.capacity; i++) {
            const uint64_t *key_plus_one = &table->renamed.entries[i].key_plus_one;
            while (*key_plus_one && *key_plus_one - 1 - range.first < pages)
                forget_renamed(table, *key_plus_one - 1);
        }
    }
    for (uint64_t i = 0; i < min_u64(pages, RECENT_PAGES); i++)
        table->names.recent[0][(range.first + i) % RECENT_PAGES].page =
            table->names.recent[1][(range.first + i) % RECENT_PAGES].page = 0;
    range.detail |= pages << SIZE_SHIFT;
    return ranges_set(&table->mappings, range, error);
}

static struct mapped_file *file_of(const struct shared_pages *all, const struct range *range) {
    return &all->files.items[range->origin >> POSITION_BITS];
}

/* Shared anonymous memory is a new file each time. */
static bool find_file(struct page_table *table, uint64_t file, uint64_t *index,
                      struct error *error) {
    struct shared_pages *all = table->all;
    uint64_t unknown = 0,
             *known = file ? map_add(&all->file_indexes, file & (UINT64_MAX / 2), error) : &unknown;
    if (!known ||
        (!*known && !array_push(&all->files, (struct mapped_file){.mapper = table->number}, error)))
        return false;
    *known = *known ? *known : all->files.count;
    *index = *known - 1;
    if (all->files.items[*index].mapper != table->number)
        all->files.items[*index].mapper = SEVERAL_MAPPERS;
    return true;
}

bool page_table_map(struct page_table *table, struct mapping mapping, struct error *error) {
    struct range range = {.first = page_of(mapping.address),
                          .end = end_page_of(mapping.address, mapping.bytes)};
    uint64_t index;
    if (!table->all->renames || range.end <= range.first ||
        (range.end - range.first) >> FILE_PAGE_BITS)
        return true;
    if (mapping.file || mapping.is_shared) {
        if (!find_file(table, mapping.file, &index, error))
            return false;
        range.origin =
            index << POSITION_BITS | page_of(mapping.offset) % (UINT64_C(1) << FILE_PAGE_BITS);
        range.detail = IS_FILE | (mapping.is_shared ? IS_SHARED : 0);
    }
    return remap(table, range, error);
}

bool page_table_move(struct page_table *table, uint64_t from, uint64_t address, uint64_t bytes,
                     struct error *error) {
    const struct range *old = ranges_find(&table->mappings, page_of(from));
    struct range range = {.first = page_of(address), .end = end_page_of(address, bytes)};
    if (!table->all->renames || range.end <= range.first ||
        (range.end - range.first) >> FILE_PAGE_BITS)
        return true;
    if (old && (old->detail & IS_FILE)) {
        range.origin = range_number_of(old, page_of(from));
        range.detail = old->detail & (IS_FILE | IS_SHARED);
    }
    return remap(table, range, error);
}

/* The heap, the stack and the program's zeroed variables are in no mapping, and keep their
 * addresses. */
static bool private_name(struct page_table *table, const struct range *range, uint64_t page,
                         uint64_t *name, struct error *error) {
    uint64_t position = page;
    if (range && !page_layout_private(&table->layout, *range, range->detail >> SIZE_SHIFT, page,
                                      &position, error))
        return false;
    *name = own_name(table, position);
    return true;
}

/* Names a page of a file that has none yet, and with it as many others as can be. */
static bool name_file_part(struct page_table *table, const struct range *range, uint64_t page,
                           struct error *error) {
    struct shared_pages *all = table->all;
    struct range in_file = {
        .first = range->origin, .end = range_number_of(range, range->end), .origin = range->first};
    struct range part = ranges_gap(&all->file_parts, in_file, range_number_of(range, page));
    bool keeps_address = false;
    uint64_t position;
    all->space_uses[table->space]++;
    if (all->file_parts.list.count < MOST_FILE_PARTS &&
        !page_layout_take_addresses(&table->layout, part.origin, range_number_of(&part, part.end),
                                    &keeps_address, error))
        return false;
    if (keeps_address) {
        part.origin = own_name(table, part.origin);
        return ranges_set(&all->file_parts, part, error);
    }
    if (!page_layout_file(&table->layout, range->detail >> SIZE_SHIFT, &position, error))
        return false;
    file_of(all, range)->start = own_name(table, position);
    return true;
}

static bool file_name(struct page_table *table, const struct range *range, uint64_t page,
                      uint64_t *name, struct error *error) {
    const struct shared_pages *all = table->all;
    uint64_t in_file = range_number_of(range, page);
    if (!file_of(all, range)->start && !ranges_find(&all->file_parts, in_file) &&
        !name_file_part(table, range, page, error))
        return false;
    const struct range *part = ranges_find(&all->file_parts, in_file);
    *name = part ? range_number_of(part, in_file)
                 : file_of(all, range)->start + in_file % (UINT64_C(1) << FILE_PAGE_BITS);
    /* A process may have kept that name for its private copy. */
    *name ^= map_find(&all->holders, *name) ? SPARE_POSITION_BIT : 0;
    return true;
}

bool page_table_lend(struct page_table *table, uint64_t address, uint64_t bytes,
                     struct error *error) {
    for (uint64_t page = page_of(address), name;
         table->all->renames && page < end_page_of(address, bytes); page++) {
        const struct range *range = ranges_find(&table->mappings, page);
        if (!(range && (range->detail & IS_FILE)) && !map_find(&table->renamed, page) &&
            !(private_name(table, range, page, &name, error) &&
              hold_name(table, page, name, error)))
            return false;
    }
    return true;
}

struct page_table *page_table_fork(struct page_table *parent, struct error *error) {
    struct shared_pages *all = parent->all;
    /* The lent pages keep their names, so the parent needs new ones for its own copies. */
    uint64_t old_space = parent->space;
    if (all->renames) {
        if (!take_space(parent, error))
            return NULL;
        all->space_uses[old_space]--;
    }
    memset(&parent->names, 0, sizeof parent->names);
    for (size_t i = 0; i < parent->mappings.list.count; i++) {
        if (parent->mappings.list.items[i].detail & IS_FILE)
            file_of(all, &parent->mappings.list.items[i])->mapper = SEVERAL_MAPPERS;
    }
    struct page_table *child = page_table_new(all, parent->program, error);
    bool ok = child && ranges_copy(&child->mappings, &parent->mappings, error) &&
              page_layout_copy(&child->layout, &parent->layout, error) &&
              map_reserve(&child->renamed, parent->renamed.count, error);
    for (size_t i = 0; ok && i < parent->renamed.capacity; i++) {
        const struct map_entry *entry = &parent->renamed.entries[i];
        ok = !entry->key_plus_one || hold_name(child, entry->key_plus_one - 1, entry->value, error);
    }
    if (ok)
        return child;
    page_table_delete(child);
    return NULL;
}

/* Makes the page private. The kernel's copying is not traced, so a new name would make its lines
 * cold. It keeps its `name` unless another process may be using that. */
static bool copy_on_write(struct page_table *table, const struct range *range, uint64_t page,
                          uint64_t *name, struct error *error) {
    bool is_file = range && (range->detail & IS_FILE);
    bool keeps_name = is_file && file_of(table->all, range)->mapper == table->number &&
                      !map_find(&table->all->holders, *name);
    forget_renamed(table, page);
    return (keeps_name || private_name(table, range, page, name, error)) &&
           (!is_file || hold_name(table, page, *name, error));
}

/* Fills in the page's entries of `recent`, after giving the page a private copy if need be. */
static bool look_up(struct page_table *table, uint64_t page, bool is_write, bool *was_copied,
                    struct error *error) {
    const uint64_t *renamed = map_find(&table->renamed, page);
    const struct range *range = ranges_find(&table->mappings, page);
    bool is_file = range && (range->detail & IS_FILE);
    uint64_t name = renamed ? *renamed : 0;
    if (!renamed && !(is_file ? file_name : private_name)(table, range, page, &name, error))
        return false;
    const uint64_t *holders = renamed ? map_find(&table->all->holders, name) : NULL;
    bool write_copies = holders ? *holders > 1 : is_file && !(range->detail & IS_SHARED);
    *was_copied = is_write && write_copies;
    if (*was_copied && !copy_on_write(table, range, page, &name, error))
        return false;
    struct recent_page recent = {~page, (page ^ name) << SHARED_PAGE_SHIFT};
    table->names.recent[0][page % RECENT_PAGES] = recent;
    table->names.recent[1][page % RECENT_PAGES] =
        is_write || !write_copies ? recent : (struct recent_page){0};
    return true;
}

bool page_table_write(struct page_table *table, uint64_t address, uint64_t bytes,
                      struct error *error) {
    for (uint64_t page = page_of(address);
         table->all->renames && page < end_page_of(address, bytes); page++) {
        if (!look_up(table, page, true, &(bool){0}, error))
            return false;
    }
    return true;
}

void page_table_attach(struct page_table *table, struct batch *batch) {
    batch->space = table->all->renames ? 0 : address_space(table->space);
    batch->names = table->all->renames ? &table->names : NULL;
}

bool page_names_find(struct page_names *names, uint64_t address, uint32_t info, uint64_t *name,
                     bool *was_copied, struct error *error) {
    *was_copied = false;
    return (!access_writes(info) && page_names_recall(names, address, false, name)) ||
           (look_up((struct page_table *)names, page_of(address), access_writes(info), was_copied,
                    error) &&
            page_names_recall(names, address, false, name));
}

bool batch_name_pages(struct batch *batch, uint64_t *restrict named, struct error *error) {
    enum { ADDRESSES_PER_HOST_LINE = 8 };
    struct page_names *names = batch->names;
    const uint64_t *addresses = batch->addresses;
    const uint32_t *infos = batch->infos;
    if (!names)
        return true;
    for (size_t first = 0, count = batch->count; first < count; first += ADDRESSES_PER_HOST_LINE) {
        /* Another core wrote the batch, and this loop is the first to read it. */
        __builtin_prefetch(addresses + first + PREFETCH_ACCESSES);
        __builtin_prefetch(infos + first + PREFETCH_ACCESSES);
#pragma GCC unroll 8
        for (size_t i = first; i < min_u64(first + ADDRESSES_PER_HOST_LINE, count); i++) {
            /* Every hint looks like a write here, which at worst costs a call. */
            if (__builtin_expect(
                    !page_names_recall(names, addresses[i], infos[i] & ACCESS_WRITE, &named[i]),
                    0) &&
                !page_names_find(names, addresses[i], infos[i], &named[i], &(bool){0}, error))
                return false;
        }
    }
    batch->addresses = named;
    batch->names = NULL;
    return true;
}
