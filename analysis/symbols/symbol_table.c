#include "analysis/symbols/symbol_table.h"

#include "analysis/symbols/demangle.h"
#include "common/map.h"
#include "common/numbers.h"
#include "common/text.h"

#include <elfutils/libdwfl.h>
#include <inttypes.h>
#include <string.h>

static int by_address_and_rank(const void *a, const void *b) {
    const struct symbol_entry *x = a, *y = b;
    int order = compare_u64(&x->address, &y->address);
    order = order ? order : (int)x->rank - (int)y->rank;
    return order ? order : strcmp(x->symbol, y->symbol);
}

/* Gives the entry that came first with this key, unless that is at the same address. */
static struct symbol_entry *find_other(struct map *seen, uint64_t key, struct symbol_table *table,
                                       size_t index) {
    uint64_t *first = map_add(seen, key / 2, &(struct error){0});
    if (first && !*first)
        *first = index + 1;
    return first && table->list.items[*first - 1].address != table->list.items[index].address
               ? &table->list.items[*first - 1]
               : NULL;
}

static void mark_namesakes(struct symbol_table *table) {
    struct map seen = {0};
    for (size_t i = 0; i < table->list.count; i++) {
        struct symbol_entry *entry = &table->list.items[i], *other;
        uint64_t hash = text_hash(TEXT_HASH_START, entry->symbol);
        if ((other = find_other(&seen, hash, table, i)))
            entry->has_namesake = other->has_namesake = true;
        if (entry->source &&
            (other = find_other(&seen, text_hash(hash + 2, entry->source), table, i)))
            entry->needs_address = other->needs_address = true;
    }
    map_free(&seen);
}

/* The static symbols of each source file follow a symbol with that file's name. */
void symbol_table_read(struct symbol_table *table, struct Dwfl_Module *module, uint64_t bias,
                       bool of_threads) {
    const char *source = "";
    if (table->was_read)
        return;
    table->was_read = true;
    for (int i = 0, count = dwfl_module_getsymtab(module); i < count; i++) {
        GElf_Sym symbol;
        GElf_Addr value;
        GElf_Word section;
        const char *name =
            dwfl_module_getsym_info(module, i, &symbol, &value, &section, NULL, NULL);
        int type = name ? GELF_ST_TYPE(symbol.st_info) : STT_NOTYPE;
        source = type == STT_FILE ? name : source;
        if (!name || !*name || section == SHN_UNDEF || !symbol.st_size ||
            (type == STT_TLS) != of_threads)
            continue;
        bool is_static = GELF_ST_BIND(symbol.st_info) == STB_LOCAL;
        /* A library's public name has fewer underscores than its aliases, and is not static. */
        struct symbol_entry entry = {.address = of_threads ? symbol.st_value : value - bias,
                                     .bytes = symbol.st_size,
                                     .symbol = name,
                                     .rank = 2 * (unsigned)strspn(name, "_") + is_static,
                                     .is_function = type != STT_OBJECT && !of_threads,
                                     .source = is_static ? source : NULL};
        if (!array_push(&table->list, entry, &(struct error){0}))
            break;
    }
    if (table->list.count)
        qsort(table->list.items, table->list.count, sizeof(struct symbol_entry),
              by_address_and_rank);
    mark_namesakes(table);
}

/* In a stripped file, the nearest symbol may belong to another function. So a symbol counts only if
 * its size covers the address. */
const struct symbol_entry *symbol_table_find(const struct symbol_table *table, uint64_t address) {
    const struct symbol_entry *items = table->list.items, *best = NULL;
    size_t count = count_up_to(items, table->list.count, sizeof *items, address);
    for (size_t i = count; i-- > 0 && items[i].address == items[count - 1].address;)
        best = address - items[i].address < items[i].bytes ? &items[i] : best;
    return best;
}

/* One function often has several symbols: with a prefix such as __libc_, with a compiler's suffix,
 * or for the kinds of a C++ constructor. */
static bool are_aliases(const char *a, const char *b) {
    char x[MAX_NAME_BYTES], y[MAX_NAME_BYTES];
    name_to_show(a, x, sizeof x);
    name_to_show(b, y, sizeof y);
    size_t shorter = min_u64(strlen(x), strlen(y));
    const char *longer = strlen(x) > shorter ? x : y, *other = longer == x ? y : x;
    return (strncmp(x, y, shorter) == 0 && strchr(". ", longer[shorter])) ||
           (a[0] == '_' && a[1] != 'Z') || (b[0] == '_' && b[1] != 'Z') ||
           (strcmp(longer + strlen(longer) - shorter, other) == 0 &&
            longer[strlen(longer) - shorter - 1] == '_');
}

const struct symbol_entry *symbol_table_twin(const struct symbol_table *table,
                                             const struct symbol_entry *entry) {
    const struct symbol_entry *end = table->list.items + table->list.count;
    for (const struct symbol_entry *other = entry + 1;
         other < end && other->address == entry->address; other++) {
        if (other->is_function && !are_aliases(entry->symbol, other->symbol))
            return other;
    }
    return NULL;
}

void symbol_qualify(const struct symbol_entry *entry, char *name, size_t capacity) {
    if (!entry->has_namesake || !entry->source)
        return;
    if (entry->needs_address || !*entry->source)
        text_append(name, capacity, " ", "(%s%s0x%" PRIx64 ")", basename(entry->source),
                    *entry->source ? ", " : "", entry->address);
    else
        text_append(name, capacity, " ", "(%s)", basename(entry->source));
}
