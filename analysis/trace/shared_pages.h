/* Gives a page that several processes share the same address in all of them, so that they share its
 * lines in a cache. That address is the page's "name".
 *
 *     a page that is                         is named by
 *     private and anonymous                  its process's space, and its position there
 *     of a file or of shared memory          the same, in the process that touched that part first
 *     private, and in use at a fork          the name that it had then ("lent")
 *
 * page_layout.h explains positions. So a file's page has one name wherever it is mapped, and a
 * process has the same layout whether or not a wrapper started it.
 *
 * A write to a lent page, or to a private mapping of a file, gives the page a private name, as
 * copy-on-write does. The last process to hold a lent page keeps its name, and so does the only
 * process that has mapped a file. */
#pragma once

#include "analysis/trace/stream.h"

enum { SHARED_PAGE_SHIFT = 12, RECENT_PAGES = 2048 };

struct shared_pages; /* all that the processes of one run have in common */
struct page_table;   /* one process's pages */

/* Addresses and sizes are in bytes, and are rounded to whole pages. */
struct mapping {
    uint64_t address, bytes;
    uint64_t file;   /* any number that is the same for the same file; 0 for anonymous memory */
    uint64_t offset; /* in the file */
    bool is_shared;
};

/* `places_pages` says that the machine places pages at random. Without `renames`, each page's name
 * is its process's space and its address, and nothing is shared. */
struct shared_pages *shared_pages_new(bool renames, bool places_pages, struct error *error);
/* Its tables must have been deleted. */
void shared_pages_delete(struct shared_pages *all);

/* For a process that has just executed a program. `program` is any number that is the same for the
 * same program. */
struct page_table *page_table_new(struct shared_pages *all, uint64_t program, struct error *error);
void page_table_delete(struct page_table *table);

/* The mapping replaces whatever was at its addresses. */
bool page_table_map(struct page_table *table, struct mapping mapping, struct error *error);

/* The mapping at `from` now has these addresses, as after mremap. */
bool page_table_move(struct page_table *table, uint64_t from, uint64_t address, uint64_t bytes,
                     struct error *error);

/* Before page_table_fork: these pages are in use, so the child will share the private ones. */
bool page_table_lend(struct page_table *table, uint64_t address, uint64_t bytes,
                     struct error *error);

/* Returns the child's table. */
struct page_table *page_table_fork(struct page_table *parent, struct error *error);

/* The kernel has written to these addresses for the process. */
bool page_table_write(struct page_table *table, uint64_t address, uint64_t bytes,
                      struct error *error);

/* The names of the pages that a process has lately used, for finding them quickly. */
struct page_names {
    /* By page number: for reads, and for the writes that keep the name. */
    struct recent_page {
        uint64_t page;   /* the complement of its number, so that 0 is none */
        uint64_t change; /* XORed into an address in the page, this gives its name */
    } recent[2][RECENT_PAGES];
};

/* Gives the batch the table's `names`, or its `space` if nothing is renamed. The names are valid
 * until the table next changes. */
void page_table_attach(struct page_table *table, struct batch *batch);

/* Gives the name of an access's address if it is at hand. An access that covers two pages goes by
 * the first. */
static inline bool page_names_recall(const struct page_names *names, uint64_t address, bool writes,
                                     uint64_t *name) {
    uint64_t page = address >> SHARED_PAGE_SHIFT;
    const struct recent_page *recent = &names->recent[writes][page % RECENT_PAGES];
    *name = address ^ recent->change;
    return recent->page == ~page;
}

/* The same for any access. Sets `*was_copied` to whether a write has given the page a new name. */
bool page_names_find(struct page_names *names, uint64_t address, uint32_t info, uint64_t *name,
                     bool *was_copied, struct error *error);

/* Writes the names of all the batch's addresses to `named`, and makes the batch use those. Does
 * nothing if the batch has no `names`. */
bool batch_name_pages(struct batch *batch, uint64_t *named, struct error *error);
