/* With -gsplit-dwarf, a program keeps only a *skeleton* of each compilation unit, with its lines
 * and its table of addresses. The unit's entries are in a .dwo file, or in a package (.dwp) of all
 * of those. libdw finds the first by itself, and the second only from its version 0.191. */
#pragma once

#include "common/error.h"

#include <elfutils/libdw.h>

/* A compilation unit, wherever its parts are. */
struct dwarf_unit {
    Dwarf_Die skeleton, root; /* these are the same unless the unit is split */
    /* For a unit that was taken out of a package here. */
    Elf *parts;
    Dwarf *own;
    const Elf_Data *range_lists;
};

/* All zeroes is a package that has not been looked for. */
struct dwarf_package {
    bool was_sought;
    int fd, null_fd;
    Elf *elf;
};

/* Returns false if the unit is split, and its entries cannot be found. `program` is the path of the
 * file that has the skeleton. */
bool unit_open(struct dwarf_unit *unit, Dwarf_Die skeleton, const char *program,
               struct dwarf_package *package);
void unit_close(struct dwarf_unit *unit);
void package_close(struct dwarf_package *package);

struct range_cursor {
    ptrdiff_t at;
    Dwarf_Addr base, start, end;
};

/* Gives an entry's ranges of code one by one, from a cursor of zeroes until it returns false. */
bool unit_next_range(const struct dwarf_unit *unit, Dwarf_Die *entry, struct range_cursor *cursor);
