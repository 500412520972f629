/* A unit is taken out of a package by making an ELF file in memory, which looks like a .dwo file of
 * that unit alone. Its sections point into the package, but for two that point into the program. */
#include "analysis/symbols/split_units.h"

#include "common/files.h"
#include "common/memory.h"
#include "common/text.h"

#include <dwarf.h>
#include <fcntl.h>
#include <gelf.h>
#include <string.h>
#include <unistd.h>

enum { INDEX_HEADER_BYTES = 16, RANGE_LISTS_HEADER_BYTES = 12 };

/* The names of the sections that are made, as an ELF string table. */
static const char section_names[] = "\0.debug_info.dwo\0.debug_abbrev.dwo\0.debug_str_offsets.dwo\0"
                                    ".debug_rnglists.dwo\0.debug_str.dwo\0.debug_addr.dwo\0"
                                    ".debug_ranges.dwo";

static Elf_Data *section_named(Elf *elf, const char *name) {
    size_t names;
    GElf_Shdr header;
    if (elf_getshdrstrndx(elf, &names) != 0)
        return NULL;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));) {
        const char *own =
            gelf_getshdr(section, &header) ? elf_strptr(elf, names, header.sh_name) : NULL;
        if (!own || strcmp(own, name) != 0)
            continue;
        Elf_Data *data = !(header.sh_flags & SHF_COMPRESSED) || elf_compress(section, 0, 0) > 0
                             ? elf_getdata(section, NULL)
                             : NULL;
        return data && data->d_buf ? data : NULL;
    }
    return NULL;
}

/* Gives 0 beyond the data's end. */
static uint64_t number_at(const Elf_Data *data, uint64_t offset, size_t bytes) {
    uint64_t number = 0;
    if (offset <= data->d_size && bytes <= data->d_size - offset)
        memcpy(&number, (const char *)data->d_buf + offset, bytes);
    return number;
}

/* Adds `bytes` of `source` from `offset` on, or all the rest if `bytes` is 0. */
static Elf_Data *add_section(Elf *elf, const char *name, const Elf_Data *source, uint64_t offset,
                             uint64_t bytes) {
    if (!source || offset >= source->d_size || bytes > source->d_size - offset)
        return NULL;
    Elf_Scn *section = elf_newscn(elf);
    Elf_Data *data = section ? elf_newdata(section) : NULL;
    const char *own = memmem(section_names, sizeof section_names, name, strlen(name) + 1);
    if (!data)
        return NULL;
    data->d_buf = (char *)source->d_buf + offset;
    data->d_size = bytes ? bytes : source->d_size - offset;
    gelf_update_shdr(section, &(GElf_Shdr){.sh_name = (GElf_Word)(own - section_names),
                                           .sh_type = *name ? SHT_PROGBITS : SHT_STRTAB,
                                           .sh_size = data->d_size});
    return data;
}

/* The package's index has a hash table from a unit's id to a row, and then two tables with a column
 * for each kind of section: the offsets of the units' parts, and their sizes. */
static bool add_indexed_parts(struct dwarf_unit *unit, Elf *package, uint64_t id) {
    static const char *const names[] = {[DW_SECT_INFO] = ".debug_info.dwo",
                                        [DW_SECT_ABBREV] = ".debug_abbrev.dwo",
                                        [DW_SECT_STR_OFFSETS] = ".debug_str_offsets.dwo",
                                        [DW_SECT_RNGLISTS] = ".debug_rnglists.dwo"};
    const Elf_Data *index = section_named(package, ".debug_cu_index");
    if (!index)
        return false;
    uint64_t version = number_at(index, 0, 2), columns = number_at(index, 4, 4),
             units = number_at(index, 8, 4), slots = number_at(index, 12, 4), row = 0;
    uint64_t rows_at = INDEX_HEADER_BYTES + 8 * slots, kinds_at = rows_at + 4 * slots;
    if (kinds_at > index->d_size || columns > DW_SECT_RNGLISTS)
        return false;
    for (uint64_t slot = 0; slot < slots && !row; slot++) {
        if (number_at(index, INDEX_HEADER_BYTES + 8 * slot, 8) == id)
            row = number_at(index, rows_at + 4 * slot, 4);
    }
    for (uint64_t column = 0; row && column < columns; column++) {
        uint64_t kind = number_at(index, kinds_at + 4 * column, 4),
                 at = kinds_at + 4 * (row * columns + column),
                 bytes = number_at(index, at + 4 * units * columns, 4);
        /* Before DWARF 5, the last kind was that of macros. */
        if (!bytes || kind >= COUNT_OF(names) || !names[kind] ||
            (kind == DW_SECT_RNGLISTS && version < 5))
            continue;
        const Elf_Data *data =
            add_section(unit->parts, names[kind], section_named(package, names[kind]),
                        number_at(index, at, 4), bytes);
        unit->range_lists = kind == DW_SECT_RNGLISTS ? data : unit->range_lists;
    }
    return row != 0;
}

/* libdw would add a base to some of these, and check them against a section that is not there. */
static uint64_t raw_offset(Dwarf_Die *entry, unsigned name) {
    Dwarf_Attribute attribute;
    uint32_t offset = 0;
    if (dwarf_attr(entry, name, &attribute) && attribute.form == DW_FORM_sec_offset)
        memcpy(&offset, attribute.valp, sizeof offset);
    return offset;
}

static bool take_from_package(struct dwarf_unit *unit, uint64_t id,
                              const struct dwarf_package *package) {
    Elf *program = dwarf_getelf(dwarf_cu_getdwarf(unit->skeleton.cu));
    GElf_Ehdr header;
    unit->parts = elf_begin(package->null_fd, ELF_C_WRITE, NULL);
    if (!unit->parts || !gelf_newehdr(unit->parts, ELFCLASS64) ||
        !gelf_getehdr(package->elf, &header))
        return false;
    header.e_shstrndx = 1;
    gelf_update_ehdr(unit->parts, &header);
    add_section(unit->parts, "",
                &(Elf_Data){.d_buf = (void *)section_names, .d_size = sizeof section_names}, 0, 0);
    add_section(unit->parts, ".debug_str.dwo", section_named(package->elf, ".debug_str.dwo"), 0, 0);
    add_section(unit->parts, ".debug_addr.dwo", section_named(program, ".debug_addr"),
                raw_offset(&unit->skeleton, DW_AT_addr_base) +
                    raw_offset(&unit->skeleton, DW_AT_GNU_addr_base),
                0);
    add_section(unit->parts, ".debug_ranges.dwo", section_named(program, ".debug_ranges"), 0, 0);
    Dwarf_CU *cursor;
    return add_indexed_parts(unit, package->elf, id) &&
           (unit->own = dwarf_begin_elf(unit->parts, DWARF_C_READ, NULL)) &&
           dwarf_get_units(unit->own, NULL, &cursor, NULL, NULL, &unit->root, NULL) == 0;
}

static bool find_package(struct dwarf_package *package, const char *program) {
    struct path path;
    if (package->was_sought)
        return package->elf != NULL;
    text_set(path.text, "%s.dwp", program);
    package->was_sought = true;
    package->fd = open(path.text, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    package->null_fd = open("/dev/null", O_WRONLY | O_CLOEXEC);
    package->elf = package->fd < 0 ? NULL : elf_begin(package->fd, ELF_C_READ_MMAP, NULL);
    return package->elf != NULL;
}

bool unit_open(struct dwarf_unit *unit, Dwarf_Die skeleton, const char *program,
               struct dwarf_package *package) {
    uint8_t type = 0;
    uint64_t id = 0;
    Dwarf_Die split = {0};
    *unit = (struct dwarf_unit){.skeleton = skeleton, .root = skeleton};
    if (dwarf_cu_info(skeleton.cu, NULL, &type, NULL, &split, &id, NULL, NULL) != 0 ||
        type != DW_UT_skeleton)
        return true;
    if (split.addr) {
        unit->root = split;
        return true;
    }
    if (find_package(package, program) && take_from_package(unit, id, package))
        return true;
    unit_close(unit);
    return false;
}

void unit_close(struct dwarf_unit *unit) {
    dwarf_end(unit->own);
    elf_end(unit->parts);
    *unit = (struct dwarf_unit){.skeleton = unit->skeleton, .root = unit->skeleton};
}

void package_close(struct dwarf_package *package) {
    elf_end(package->elf);
    if (package->was_sought && package->fd >= 0)
        close(package->fd);
    if (package->was_sought && package->null_fd >= 0)
        close(package->null_fd);
}

/* Where an entry's list of ranges starts, in a unit from a package; 0 if it has no list. */
static uint64_t list_start(const struct dwarf_unit *unit, Dwarf_Die *entry) {
    Dwarf_Attribute attribute;
    Dwarf_Die skeleton = unit->skeleton;
    Dwarf_Word index;
    if (!dwarf_attr(entry, DW_AT_ranges, &attribute))
        return 0;
    if (attribute.form != DW_FORM_rnglistx)
        return raw_offset(&skeleton, DW_AT_GNU_ranges_base) + raw_offset(entry, DW_AT_ranges);
    return unit->range_lists && dwarf_formudata(&attribute, &index) == 0
               ? RANGE_LISTS_HEADER_BYTES +
                     number_at(unit->range_lists, RANGE_LISTS_HEADER_BYTES + 4 * index, 4)
               : 0;
}

/* A list of ranges counts from the skeleton's address, which libdw cannot know for a unit from a
 * package. Given a place in the list, it goes on from there with the base that it is given. It
 * takes the places 0 and 1 for the start and the end of any entry's ranges. */
bool unit_next_range(const struct dwarf_unit *unit, Dwarf_Die *entry, struct range_cursor *cursor) {
    Dwarf_Die skeleton = unit->skeleton;
    bool is_first = unit->own && !cursor->at;
    Dwarf_Addr base = 0;
    if (is_first && dwarf_lowpc(&skeleton, &base) == 0)
        cursor->base = base;
    if (is_first)
        cursor->at = (ptrdiff_t)list_start(unit, entry);
    bool lacks_base = is_first && !cursor->at && dwarf_hasattr(entry, DW_AT_ranges);
    cursor->at = dwarf_ranges(entry, cursor->at, &cursor->base, &cursor->start, &cursor->end);
    if (lacks_base && !cursor->base) {
        cursor->base = base;
        cursor->start += base;
        cursor->end += base;
    }
    return cursor->at > 0;
}
