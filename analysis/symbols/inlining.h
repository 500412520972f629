/* Which inlined functions an instruction belongs to, from the DWARF of its compilation unit. */
#pragma once

#include "analysis/symbols/split_units.h"
#include "common/memory.h"

/* One copy of a function that the compiler put into another. The texts belong to libdw. */
struct inlined_copy {
    Dwarf_Die entry;
    const struct dwarf_unit *unit;
    const struct inlined_copy
        *outer; /* the copy that it was put into, or NULL for a real function */
};

struct inlining;

/* Reads all of a unit's copies, because libdw would go through the whole unit for each address. It
 * takes over the unit. */
struct inlining *inlining_read(struct dwarf_unit unit, struct error *error);
void inlining_delete(struct inlining *inlining);

/* The innermost copy that has this address, or NULL. */
const struct inlined_copy *inlining_find(const struct inlining *inlining, uint64_t address);

/* The function's symbol, or else its name in the source. NULL if it has neither. */
const char *inlined_symbol(const struct inlined_copy *copy);

/* Returns the source file of the call that the copy replaces and gives its line and column, or
 * returns NULL.
 */
const char *inlined_call(const struct inlined_copy *copy, int *line, int *column);

typedef bool inlined_visitor(void *context, Dwarf_Die *entry, size_t depth, struct error *error);

/* Visits a unit's inlined copies, each before those inside it. `depth` is how many copies it is
 * inside. */
bool for_each_inlined(Dwarf_Die *unit, inlined_visitor *visit, void *context, struct error *error);

/* A text attribute of an entry, or of the function that the entry is a copy of. NULL if it has
 * none. */
const char *entry_text(Dwarf_Die *entry, unsigned attribute);
