/* Finds out which format a trace has, and refuses a file that could be taken in two ways. */
#include "analysis/trace/formats/format.h"

#include "common/numbers.h"
#include "common/text.h"

#include <string.h>

enum { MOST_TITLE_LINES = 20, SNIFF_BYTES = 4096 };

#define FORMAT_ADDRESS(identifier, name) &identifier##_format,
static const struct format *const formats[] = {EACH_TRACE_FORMAT(FORMAT_ADDRESS)};

static const char *const names[] = {EACH_TRACE_FORMAT(CHOICE_NAME)};

static const struct format *format_named(const char *name, struct error *error) {

    int choice;
    return text_choose(name, names, COUNT_OF(names), &choice, error) ? formats[choice] : NULL;
}

/* Tries a format on a line. The accesses go to `scratch`, so that the real reader stays
 * untouched. */
static bool can_parse(const struct reader *reader, const struct format *format, const char *line,
                      struct reader *scratch) {
    char copy[256];
    struct input input = {.name = reader->input->name};
    struct error ignored;
    scratch->input = &input;
    scratch->options.radix = reader->options.radix == 10 && format != &list_format ? 10 : 16;
    scratch->batch.count = 0;
    text_set(copy, "%s", line);
    bool parses = format->parse_line && format != &csv_format && format != &ramulator_cpu_format &&
                  format->parse_line(scratch, copy, &ignored);
    scratch->input = NULL;
    return parses;
}

/* What the first lines of a text have in common, for telling din from its lookalikes. */
struct number_survey {
    size_t lines, ones; /* `ones` start with the number 1 */
    /* The lines with label 2, and those of them whose address is tiny. */
    size_t fetches, tiny_fetches;
    bool has_high_data;  /* a line with label 0 or 1 has an address far above that */
    bool has_other_line; /* that is not two or three decimal numbers */
    bool has_large_first, has_writeback, has_long_address, has_uneven_address;
    uint64_t address_bits; /* the OR of the second and third numbers */
};

static void survey_line(void *context, char *line) {
    struct number_survey *survey = context;
    uint64_t numbers[3] = {0};
    size_t count = 0;
    survey->lines++;
    survey->ones += line[0] == '1' && strchr(" \t", line[1]);
    uint64_t address = strchr(" \t", line[1]) ? strtoull(line + 1, NULL, 16) : 0;
    survey->fetches += line[0] == '2';
    survey->tiny_fetches += line[0] == '2' && address < 0x100;
    survey->has_high_data |= line[0] < '2' && address >= 0x10000;
    survey->has_other_line |= line[strspn(line, "0123456789 \t")] != '\0';
    for (char *at = line; !survey->has_other_line && *at && count < COUNT_OF(numbers);
         at += strspn(at, " \t"))
        numbers[count++] = strtoull(at, &at, 10);
    survey->has_other_line |= count < 2;
    survey->has_large_first |= numbers[0] > 5;
    survey->has_writeback |= numbers[2] >= 4096;
    survey->has_long_address |= numbers[1] >= 1000000;
    survey->has_uneven_address |= numbers[1] >= 1024 && numbers[1] % 1000;
    survey->address_bits |= numbers[1] | numbers[2];
}

/* Hexadecimal addresses seldom lack letters, unless they are round ones that were typed by hand. If
 * they are also aligned when read as decimal, then that is what they are likely to be. */
static bool may_be_ramulator_cpu(const struct number_survey *survey) {
    return !survey->has_other_line && survey->has_uneven_address &&
           (survey->has_writeback || survey->address_bits % 64 == 0 ||
            (survey->has_long_address && (survey->address_bits % 4 == 0 || survey->lines >= 4)));
}

/* perf script aligns a period to the right of 10 columns, and an address to the right of 16. */
static bool is_from_perf_script(const char *line, size_t indent) {
    size_t period = strspn(line, "0123456789"), gap = strspn(line + period, " ");
    size_t address = strspn(line + period + gap, "0123456789abcdef");
    return period && gap && address && indent + period >= 10 && gap + address > 16;
}

/* Several formats have a small number and an address on each line. Sets the format if it is
 * Ramulator's, and fails if that cannot be told. */
static bool tell_number_pairs_apart(struct reader *reader, char *first, struct error *error) {
    struct number_survey survey = {0};
    const char *name = reader->input->name;
    if (is_from_perf_script(first, reader->text.indent))
        return fail(
            error,
            "%s looks like the periods and addresses of perf script, not like din. Those are "
            "samples, from which no curve follows; to read them all the same, use perf script "
            "-F addr. If it is din, add --format din",
            name);
    survey_line(&survey, first);
    reader_preview(reader, survey_line, &survey);
    if (survey.ones == survey.lines && survey.lines >= 4)
        text_set(reader->stream.warning,
                 "%s is read as din, in which the 1 on each line means a write; if it is a count, "
                 "remove that column",
                 name);
    if (survey.has_high_data && survey.fetches >= 4 &&
        4 * survey.tiny_fetches >= 3 * survey.fetches)
        text_set(
            reader->stream.warning,
            "%s is read as din, in which label 2 is the fetch of one instruction at an address. "
            "Here it seems to carry counts, such as of cycles; if so, the instructions and the "
            "CPI are wrong",
            name);
    if (!may_be_ramulator_cpu(&survey) || reader->options.radix == 16)
        return true;
    if (survey.has_large_first || (survey.has_writeback && reader->options.radix))
        reader->format = &ramulator_cpu_format;
    return reader->format || reader->options.radix ||
           fail(error,
                "%s could be din or a CPU trace of Ramulator; add --format din or --format "
                "ramulator-cpu",
                name);
}

/* Sets the reader's format. If a format can parse the first line, `*first` is that line. Otherwise
 * the first lines may be the title of a CSV, so this looks for a CSV header among them, and sets
 * `*first` to NULL if it finds one. With no header either, the first line is reported as bad. */
static bool find_text_format(struct reader *reader, struct reader *scratch, char **first,
                             struct error *error) {
    const struct format *wanted = reader->format;
    struct error unknown = {0};
    for (int tries = 0; tries < MOST_TITLE_LINES; tries++) {
        if (!reader_next_line(reader, first, error))
            return false;
        if (!*first)
            break;
        if (!tries && !wanted && !tell_number_pairs_apart(reader, *first, error))
            return false;
        if (!wanted && reader->format == &ramulator_cpu_format)
            return true;
        for (size_t i = 0; i < COUNT_OF(formats); i++) {
            if (wanted ? formats[i] != wanted || wanted == &csv_format
                       : !can_parse(reader, formats[i], *first, scratch))
                continue;
            reader->format = formats[i];
            if (!tries)
                return true;
        }
        if (!tries) {
            error_set(&unknown, ERROR_FAILURE,
                      "no trace format has a line like \"%.60s\"; --format names one", *first);
            input_blame(reader->input, &unknown);
        }
        if (csv_take_header(reader, *first)) {
            reader->format = &csv_format;
            *first = NULL;
            return true;
        }
    }
    *error = unknown;
    return unknown.message[0] ? false
                              : fail(error, "%s %s", reader->input->name,
                                     reader->text.has_comments ? "has only comments" : "is empty");
}

static bool begin_text(struct reader *reader, struct error *error) {
    struct reader *scratch = allocate(1, sizeof *scratch, error);
    char *first = NULL, *copy = NULL;
    bool ok = scratch && input_as_text(reader->input, error) &&
              find_text_format(reader, scratch, &first, error) &&
              (!first || (copy = duplicate(first, error)));
    free(scratch);
    if (ok && (reader->format == &list_format || reader->format == &csv_format)) {
        if (!reader->options.radix && copy && copy[strspn(copy, "0123456789\",; ")])
            reader->options.radix = 16;
        ok = list_choose_radix(reader, error);
    }
    ok = ok && (!copy || reader_parse_line(reader, copy, error));
    free(copy);
    return ok;
}

/* The first three entries of a raw file are a header, a thread and a process. Each is 8 bytes, with
 * its type in the top 3 bits. */
static bool is_raw_drmemtrace(const unsigned char *bytes, size_t count) {
    return count >= 24 && bytes[7] >> 5 == 6 && bytes[15] >> 5 == 2 && bytes[23] >> 5 == 3 &&
           !bytes[14];
}

static bool refuse_known_binary(const struct input *input, struct error *error) {
    static const char snappy[] = "\xff\x06\0\0sNaPpY";
    size_t count = input_available(input);
    if (count >= 8 &&
        (memcmp(input->at, "PERFILE2", 8) == 0 || memcmp(input->at, "2ELIFREP", 8) == 0))
        return fail(
            error,
            "%s is a perf.data file, which holds samples and not every access. To read their "
            "addresses all the same, convert it with: perf script -F addr",
            input->name);
    if (count >= sizeof snappy - 1 && memcmp(input->at, snappy, sizeof snappy - 1) == 0)
        return fail(error,
                    "%s is compressed with snappy; unpack it with: python3 -m snappy -d FILE OUT",
                    input->name);
    return !is_raw_drmemtrace((const unsigned char *)input->at, count) ||
           fail(error, "%s is a raw file of drmemtrace; " RAW_TRACE_ADVICE, input->name);
}

static bool has_format(const struct input *input, const struct format *format) {
    size_t count = min_u64(input_available(input), SNIFF_BYTES);
    return format->record_bytes && format->recognise_bytes((const unsigned char *)input->at, count);
}

/* Leaves the format as it is for a text. */
static bool find_binary_format(struct reader *reader, struct error *error) {
    const struct input *input = reader->input;
    size_t found = COUNT_OF(formats);
    if (reader->format && (!reader->format->record_bytes || has_format(input, reader->format)))
        return true;
    for (size_t i = COUNT_OF(formats); i-- > 0;) {
        /* A short file may fit two sizes of record. Its length then decides. */
        if (has_format(input, formats[i]) &&
            (found == COUNT_OF(formats) || !input->exhausted ||
             input_available(input) % formats[i]->record_bytes == 0))
            found = i;
    }
    if (found < COUNT_OF(formats) && reader->format)
        return fail(error, "%s has the format %s, not %s", input->name, names[found],
                    reader->options.format);
    if (found < COUNT_OF(formats))
        reader->format = formats[found];
    return true;
}

bool reader_recognise(struct reader *reader, struct error *error) {
    if ((reader->options.format &&
         !(reader->format = format_named(reader->options.format, error))) ||
        !input_want(reader->input, SNIFF_BYTES, error) ||
        !refuse_known_binary(reader->input, error) || !find_binary_format(reader, error))
        return false;
    if (!reader->format || !reader->format->record_bytes)
        return begin_text(reader, error);
    if (reader->options.radix)
        text_set(reader->stream.warning, "--radix has no effect on %s, which is not text",
                 reader->input->name);
    return true;
}
