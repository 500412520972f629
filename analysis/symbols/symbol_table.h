/* A file's functions and variables, in order of address. */
#pragma once

#include "common/memory.h"

#include <stdint.h>

/* A function or a variable in the symbol table. */
struct symbol_entry {
    uint64_t address; /* must be the first member, for count_up_to */
    uint64_t bytes;
    const char *symbol;
    unsigned rank; /* the lowest is the best of several names for one address */
    bool is_function;
    /* A static symbol's source file, or NULL. The file alone may not tell it from its namesakes. */
    const char *source;
    bool has_namesake, needs_address;
};

struct symbol_table {
    ARRAY(struct symbol_entry) list;
    bool was_read;
};

struct Dwfl_Module;

/* Reads the thread-local symbols or the others, unless that has been done. Without memory for all
 * of them, some are left out. */
void symbol_table_read(struct symbol_table *table, struct Dwfl_Module *module, uint64_t bias,
                       bool of_threads);

/* The best name of what covers the address, or NULL. */
const struct symbol_entry *symbol_table_find(const struct symbol_table *table, uint64_t address);

/* A function that was written separately, but has the address of `entry`; or NULL. */
const struct symbol_entry *symbol_table_twin(const struct symbol_table *table,
                                             const struct symbol_entry *entry);

/* Appends to a static symbol's name what tells it from others of that name, if there are any. */
void symbol_qualify(const struct symbol_entry *entry, char *name, size_t capacity);
