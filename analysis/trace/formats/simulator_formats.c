/* The text formats of the memory simulators Ramulator and DRAMsim3, and of university courses. */
#include "analysis/trace/formats/text_tokens.h"
#include "common/text.h"

#include <inttypes.h>
#include <string.h>

/* "r ADDRESS" or "w ADDRESS"; or "l ADDRESS N" or "s ADDRESS N", where N is not a size. */
static bool parse_course(struct reader *reader, char *line, struct error *error) {
    size_t letter;
    uint64_t address, unused;
    if (!take_letter(&line, "rwls", &letter, error) ||
        !take_address(reader, &line, usual_radix(reader), &address, error) ||
        (letter >= 2 && digit_value(*line) < 10 &&
         !take_number(&line, 10, "a number", &unused, error)) ||
        !take_end(line, error))
        return false;
    reader_add(reader, letter % 2 ? ACCESS_WRITE : ACCESS_READ, address, 1);
    return true;
}

const struct format course_format = {.parse_line = parse_course};

static bool parse_ramulator(struct reader *reader, char *line, struct error *error) {
    size_t letter;
    uint64_t address;
    if (!take_address(reader, &line, usual_radix(reader), &address, error) ||
        !take_letter(&line, "rw", &letter, error) || !take_end(line, error))
        return false;
    reader_add(reader, letter ? ACCESS_WRITE : ACCESS_READ, address, 1);
    return true;
}

const struct format ramulator_format = {.parse_line = parse_ramulator};

/* "ADDRESS KIND CYCLE". The cycle is left out. */
static bool parse_dramsim3(struct reader *reader, char *line, struct error *error) {
    static const char *const kinds[] = {"WRITE",    "P_MEM_WR", "BOFF",  "READ",
                                        "P_MEM_RD", "P_FETCH",  "IFETCH"};
    enum { FIRST_READ = 3 };
    char word[48];
    int kind;
    uint64_t address, cycle;
    if (!take_address(reader, &line, usual_radix(reader), &address, error))
        return false;
    take_word(&line, word, sizeof word);
    if (!text_choose(word, kinds, COUNT_OF(kinds), &kind, error))
        return fail(error, "expected READ or WRITE, found \"%s\"", word);
    if (!take_number(&line, 10, "a decimal cycle", &cycle, error) || !take_end(line, error))
        return false;
    reader_add(reader, kind < FIRST_READ ? ACCESS_WRITE : ACCESS_READ, address, 1);
    return true;
}

const struct format dramsim3_format = {.parse_line = parse_dramsim3};

/* "N READ [WRITEBACK]": N instructions without an access, and then one that reads. */
static bool parse_ramulator_cpu(struct reader *reader, char *line, struct error *error) {
    const uint64_t most_instructions = UINT32_MAX;
    unsigned radix = reader->options.radix ? reader->options.radix : 10;
    uint64_t instructions, address, writeback = 0;
    if (!take_number(&line, 10, "a number of instructions", &instructions, error) ||
        !take_address(reader, &line, radix, &address, error))
        return false;
    bool writes = *line && *line != '#';
    if ((writes && !take_address(reader, &line, radix, &writeback, error)) ||
        !take_end(line, error))
        return false;
    if (instructions > most_instructions)
        return fail(error, "that is over the limit of %" PRIu64 " instructions", most_instructions);
    reader->batch.instructions += instructions + 1;
    reader_add(reader, ACCESS_READ, address, 1);
    if (writes)
        reader_add(reader, ACCESS_WRITE, writeback, 1);
    return true;
}

const struct format ramulator_cpu_format = {.parse_line = parse_ramulator_cpu};
