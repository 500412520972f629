/* Address lists: one address per line, or a CSV with an address column. */
#include "analysis/trace/csv_fields.h"
#include "analysis/trace/formats/text_tokens.h"
#include "common/numbers.h"
#include "common/text.h"

#include <ctype.h>
#include <string.h>

enum { NO_FIELD = -1 };

/* The state of the format `csv`, from its header. */
struct csv_columns {
    char separator;
    size_t count;
    int address, type, size, pc; /* column numbers, or NO_FIELD */
    int is_write, is_read;       /* the same, for a flag in place of the type */
};

static struct csv_columns *columns_of(const struct reader *reader) {
    _Static_assert(sizeof(struct csv_columns) <= FORMAT_STATE_BYTES, "a reader has room");
    return reader->format_state;
}

/* A spreadsheet may have put the address in quotes, or empty cells after it. */
static bool parse_list(struct reader *reader, char *line, struct error *error) {
    uint64_t address;
    size_t length = strlen(line);
    while (length && strchr(",;\" \t", line[length - 1]))
        line[--length] = '\0';
    line += *line == '"';
    if (!take_address(reader, &line, reader->options.radix, &address, error) ||
        !take_end(line, error))
        return false;
    reader_add(reader, ACCESS_READ, address, 1);
    return true;
}

const struct format list_format = {.parse_line = parse_list};

/* What a column can hold. `headings` are in order of preference. An unused column whose heading has
 * one of the `hints` in it draws a warning. Both are compared without case, spaces and punctuation.
 */
struct column_role {
    const char *name, *headings, *hints;
};

static const struct column_role
    address_role =
        {"address",
         "address addr virtualaddress vaddr va memoryaddress memaddress memaddr dataaddress "
         "dataaddr effectiveaddress ea hexaddress addresshex physicaladdress paddr pa",
         ""},
    type_role = {"type",
                 "type op rw readwrite accesstype accesskind optype operation memop requesttype",
                 "type kind mode read write load store access cmd command dir oper rw"},
    is_write_role = {"type", "iswrite isstore write", ""},
    is_read_role = {"type", "isread isload read", ""},
    size_role = {"size", "size bytes accesssize sizebytes datasize nbytes numbytes",
                 "size byte len width"},
    pc_role = {"pc", "pc ip rip programcounter instructionpointer instructionaddress instraddr",
               "pc instr"};

struct heading {
    char text[64];
};

static struct heading plain_heading(const char *text) {
    struct heading plain = {""};
    for (size_t length = 0; *text && length + 1 < sizeof plain.text; text++) {
        if (isalnum((unsigned char)*text))
            plain.text[length++] = (char)tolower((unsigned char)*text);
    }
    return plain;
}

/* The column with the first of `words` for its heading, or in its heading if `is_hint`. Columns in
 * `taken` are passed over, and this one is added. */
static int find_column(const struct fields *fields, const char *words, bool is_hint, bool *taken) {
    for (const char *at = words; *at; at += strspn(at, " ")) {
        struct heading word;
        text_set(word.text, "%.*s", (int)strcspn(at, " "), at);
        at += strlen(word.text);
        for (size_t i = 0; i < fields->count; i++) {
            struct heading own = plain_heading(fields->items[i]);
            if (taken[i] ||
                (is_hint ? !strstr(own.text, word.text) : strcmp(own.text, word.text) != 0))
                continue;
            taken[i] = true;
            return (int)i;
        }
    }
    return NO_FIELD;
}

static void warn_of_unused(struct reader *reader, const struct fields *fields,
                           const struct column_role *role, bool is_missing, bool *taken) {
    int column = find_column(fields, is_missing ? role->hints : role->headings, is_missing, taken);
    if (column != NO_FIELD)
        note_add(reader->stream.warning,
                 "the column \"%.40s\" of %s is not used; to read it as the %s, %s \"%s\"",
                 fields->items[column], reader->input->name, role->name,
                 is_missing ? "name it" : "make it the only one named", role->name);
}

bool csv_take_header(struct reader *reader, char *line) {
    struct fields fields;
    bool taken[MAX_FIELDS] = {0};
    columns_of(reader)->separator = guess_separator(line);
    if (!fields_split(line, columns_of(reader)->separator, &fields))
        return false;
    columns_of(reader)->address = find_column(&fields, address_role.headings, false, taken);
    if (columns_of(reader)->address == NO_FIELD)
        return false;
    columns_of(reader)->type = find_column(&fields, type_role.headings, false, taken);
    bool needs_flag = columns_of(reader)->type == NO_FIELD;
    columns_of(reader)->is_write =
        needs_flag ? find_column(&fields, is_write_role.headings, false, taken) : NO_FIELD;
    needs_flag &= columns_of(reader)->is_write == NO_FIELD;
    columns_of(reader)->is_read =
        needs_flag ? find_column(&fields, is_read_role.headings, false, taken) : NO_FIELD;
    columns_of(reader)->size = find_column(&fields, size_role.headings, false, taken);
    columns_of(reader)->pc = find_column(&fields, pc_role.headings, false, taken);
    columns_of(reader)->count = fields.count;
    warn_of_unused(reader, &fields, &address_role, false, taken);
    warn_of_unused(reader, &fields, &size_role, columns_of(reader)->size == NO_FIELD, taken);
    warn_of_unused(reader, &fields, &pc_role, columns_of(reader)->pc == NO_FIELD, taken);
    warn_of_unused(reader, &fields, &type_role,
                   needs_flag && columns_of(reader)->is_read == NO_FIELD, taken);
    return true;
}

static bool parse_kind(const char *word, uint32_t *kind, struct error *error) {
    static const char *const names[] = {"r",  "read",   "l", "load",        "0",      "rd",    "ld",
                                        "wr", "st",     "w", "write",       "s",      "store", "1",
                                        "m",  "modify", "i", "instruction", "ifetch", "fetch", "2"};
    enum { FIRST_WRITE = 7, FIRST_INSTRUCTION = 16 };
    int choice;
    if (!text_choose(word, names, COUNT_OF(names), &choice, error))
        return fail(error, "expected a type such as R, W or I, found \"%.40s\"", word);
    *kind = choice < FIRST_WRITE         ? ACCESS_READ
            : choice < FIRST_INSTRUCTION ? ACCESS_WRITE
                                         : ACCESS_INSTRUCTION;
    return true;
}

/* `kind_if_set` is what a true flag means. */
static bool parse_flag(const char *word, uint32_t kind_if_set, uint32_t *kind,
                       struct error *error) {
    static const char *const names[] = {"0", "1", "false", "true", "no", "yes", "0.0", "1.0"};
    int choice;
    if (!text_choose(word, names, COUNT_OF(names), &choice, error))
        return fail(error, "expected 0, 1, true or false, found \"%.40s\"", word);
    *kind = choice % 2 ? kind_if_set : kind_if_set ^ ACCESS_WRITE;
    return true;
}

/* NULL for a column that is absent, or a cell that is empty. */
static char *cell(const struct fields *fields, int column) {
    return column != NO_FIELD && (size_t)column < fields->count && *fields->items[column]
               ? fields->items[column]
               : NULL;
}

/* pandas writes 8 as 8.0 in a column that has an empty cell, and a spreadsheet may write 8E+00 or
 * 8,00. */
static bool parse_size(char *text, uint64_t *bytes, struct error *error) {
    char *end, *comma = strchr(text, ',');
    if (!strpbrk(text, ".,eE") || strpbrk(text, "xX"))
        return take_number(&text, 10, "a decimal size", bytes, error) && take_end(text, error);
    const char *point = comma ? comma : strchr(text, '.');
    if (point && strlen(point) == 4 && !strpbrk(text, "eE") && strcmp(point + 1, "000") != 0)
        return fail(error, "the size \"%.40s\" has a separator in it; write it without", text);
    if (comma)
        *comma = '.';
    double size = strtod(text, &end);
    if (*end || !(size >= 0 && size < 1e15) || size != floor(size))
        return fail(error, "expected a whole number of bytes, found \"%.40s\"", text);
    *bytes = (uint64_t)size;
    return true;
}

static bool parse_csv(struct reader *reader, char *line, struct error *error) {
    struct fields fields;
    if (!fields_split(line, columns_of(reader)->separator, &fields))
        return fail(error, "a quote is not closed, or the row has over %d cells", MAX_FIELDS);
    char *address_text = cell(&fields, columns_of(reader)->address),
         *size = cell(&fields, columns_of(reader)->size);
    char *pc = cell(&fields, columns_of(reader)->pc);
    const char *type = cell(&fields, columns_of(reader)->type),
               *is_write = cell(&fields, columns_of(reader)->is_write),
               *is_read = cell(&fields, columns_of(reader)->is_read);
    uint64_t address, bytes = 1;
    uint32_t kind = ACCESS_READ;

    if (cell(&fields, (int)columns_of(reader)->count))
        return fail(
            error,
            "this row has more cells than the header; is there a separator inside a number?");
    if (reader->input->lacks_last_newline && fields.count < columns_of(reader)->count)
        return fail(error,
                    "the file seems cut short inside this row; if it is whole, end the line");
    if (!address_text)
        return fail(error, "the address is missing");
    /* The end of the file can have cut the address only if the address is the row's last cell. */
    reader->input->lacks_last_newline &= (size_t)columns_of(reader)->address + 1 == fields.count;
    return take_address(reader, &address_text, reader->options.radix, &address, error) &&
           take_end(address_text, error) && (!type || parse_kind(type, &kind, error)) &&
           (!is_write || parse_flag(is_write, ACCESS_WRITE, &kind, error)) &&
           (!is_read || parse_flag(is_read, ACCESS_READ, &kind, error)) &&
           (!size || parse_size(size, &bytes, error)) &&
           (!pc || take_number(&pc, reader->options.radix, "an instruction's address", &reader->pc,
                               error)) &&
           reader_add_sized(reader, kind, address, bytes, error);
}

const struct format csv_format = {.parse_line = parse_csv};

/* Takes the radix to be 16 if the line's address has a letter from a to f, or starts with 0x. */
static void look_for_hexadecimal(void *context, char *line) {
    struct reader *reader = context;
    struct fields fields;
    char *word = line;
    if (reader->options.radix)
        return;
    if (reader->format == &csv_format)
        word = fields_split(line, columns_of(reader)->separator, &fields)
                   ? cell(&fields, columns_of(reader)->address)
                   : NULL;
    word = word ? word + strspn(word, " \t\"") : NULL;
    word = word ? word + strspn(word, "0123456789") : NULL;
    if (word && (digit_value(*word) < 16 || (*word | 0x20) == 'x'))
        reader->options.radix = 16;
}

bool list_choose_radix(struct reader *reader, struct error *error) {
    struct input *input = reader->input;
    if (!input_want(input, INPUT_WINDOW_BYTES / 2, error))
        return false;
    reader_preview(reader, look_for_hexadecimal, reader);
    if (!reader->options.radix && reader->format == &csv_format && !input_available(input))
        return fail(error, "%s holds no access", input->name);
    return reader->options.radix ||
           fail(error,
                "the addresses in %s could be decimal or hexadecimal; add --radix 10 or --radix 16",
                input->name);
}
