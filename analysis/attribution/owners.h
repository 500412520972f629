/* An *owner* is what a piece of the Target's memory is put down to: the place that allocated it, a
 * variable, a file, or the stacks. This is the list of a run's owners, which all its processes
 * share. */
#pragma once

#include "analysis/attribution/attribution.h"

enum {
    /* These are there from the start. */
    OWNER_UNKNOWN,
    OWNER_ALLOCATOR, /* the heap outside the blocks that are in use */
    OWNER_STACKS,
    MOST_OWNERS = 1 << 15,
};

struct owners;

struct owners *owners_new(struct error *error);
void owners_delete(struct owners *owners);

/* The next two give an owner's number, and add the owner if it is new. They give OWNER_UNKNOWN once
 * the numbers have run out. */

/* For a variable or a file. `module` is the path of the program or library that has it, or "". */
bool owners_named(struct owners *owners, enum culprit_kind kind, const char *name,
                  const char *module, uint16_t *owner, struct error *error);

/* For memory that was allocated or mapped. `calls` has the locations of the calls that led there,
 * innermost first. The owner is the first of them that is neither in a standard library nor in a
 * wrapper such as xmalloc, together with its caller. */
bool owners_by_calls(struct owners *owners, enum culprit_kind kind, const uint64_t *calls,
                     size_t count, const struct modules *modules, uint16_t *owner,
                     struct error *error);

/* A module's symbols, which stay open for the next process. NULL if it has none. */
struct symbols *owners_symbols(struct owners *owners, const struct modules *modules,
                               uint64_t module);

void owners_note_no_allocator(struct owners *owners, const char *program);

/* Why some data has no proper owner, or "". */
const char *owners_warning(const struct owners *owners);

/* Some process now has this much memory of that owner. */
void owners_note_size(struct owners *owners, uint16_t owner, uint64_t bytes);

/* Appends an owner's row, without accesses or misses, and returns it. */
struct culprit *owners_add_row(const struct owners *owners, uint16_t owner, struct culprits *rows,
                               struct error *error);
