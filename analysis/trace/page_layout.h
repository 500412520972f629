/* Where in its own address space a process's pages lie, as the caches see them. That is a page's
 * "position". No two pages that hold different memory may get the same one.
 *
 * With virtual placement a page's position is its address, unless other memory has had that
 * address.
 *
 * With random placement, a page's frame is drawn from its position. But the address of a mapping
 * depends on all the mappings that came before, even on those that are never touched. So a
 * mapping's position depends only on its size, and on how many mappings of that size were touched
 * before it.
 *
 * Everything here counts in pages. */
#pragma once

#include "common/map.h"
#include "common/ranges.h"

enum { POSITION_BITS = 36, FILE_PAGE_BITS = 34 };

/* Flipping this bit of a file page's position gives another that nothing is likely to have. */
#define SPARE_POSITION_BIT (UINT64_C(1) << 32)

/* Zero it, and then set `is_random`. */
struct page_layout {
    bool is_random;
    struct ranges private_pages; /* by address: the position of the process's own memory */
    struct ranges taken;         /* by position */
    struct map draws;            /* by the size of a mapping: the positions drawn so far */
};

void page_layout_free(struct page_layout *layout);

/* `to` must be all zeroes, and must be freed even if this fails. */
bool page_layout_copy(struct page_layout *to, const struct page_layout *from, struct error *error);

/* Gives the position of a page of private memory. An address keeps its position when it is mapped
 * again. The page lies in `mapped`, which is what is left of a mapping of `size` pages. */
bool page_layout_private(struct page_layout *layout, struct range mapped, uint64_t size,
                         uint64_t page, uint64_t *position, struct error *error);

/* Sets `*is_taken` if these addresses can be the positions of a file's pages, and takes them. */
bool page_layout_take_addresses(struct page_layout *layout, uint64_t first, uint64_t end,
                                bool *is_taken, struct error *error);

/* For a file that cannot have those: the position of its first page, with room for
 * 2^FILE_PAGE_BITS. `size` is that of its mapping. */
bool page_layout_file(struct page_layout *layout, uint64_t size, uint64_t *position,
                      struct error *error);
