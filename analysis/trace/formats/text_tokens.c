#include "analysis/trace/formats/text_tokens.h"

#include "common/numbers.h"
#include "common/text.h"

#include <ctype.h>
#include <string.h>

static char *past_spaces(char *at) {
    while (*at == ' ' || *at == '\t' || (at[0] == '\xc2' && at[1] == '\xa0'))
        at += *at == '\xc2' ? 2 : 1;
    return at;
}

static bool refuse(const char *at, const char *expected, struct error *error) {
    if (!*at)
        return fail(error, "expected %s, but the line ends", expected);
    return fail(error, "expected %s, found \"%.*s\"", expected,
                (int)min_u64(max_u64(strcspn(at, " \t"), 1), 40), at);
}

bool take_number(char **at, unsigned radix, const char *what, uint64_t *number,
                 struct error *error) {
    bool has_prefix = (*at)[0] == '0' && ((*at)[1] | 0x20) == 'x';
    char *digits = *at + (has_prefix ? 2 : 0), *end = digits;
    bool overflow = false;
    radix = has_prefix ? 16 : radix;
    for (*number = 0; digit_value(*end) < radix; end++)
        overflow |= __builtin_mul_overflow(*number, radix, number) ||
                    __builtin_add_overflow(*number, digit_value(*end), number);
    if (end == digits || (past_spaces(end) == end && !strchr(",:;#", *end)))
        return refuse(*at, what, error);
    if (overflow)
        return fail(error, "\"%.*s\" does not fit in 64 bits",
                    (int)min_u64((size_t)(end - *at), 40), *at);
    *at = past_spaces(end);
    return true;
}

bool take_address(struct reader *reader, char **at, unsigned radix, uint64_t *address,
                  struct error *error) {
    size_t digits = strcspn(*at, " \t,:;#");
    bool ends_file = reader->input->lacks_last_newline && !(*at)[digits];
    if (!take_number(at, radix, radix == 16 ? "a hexadecimal address" : "a decimal address",
                     address, error))
        return false;
    if (ends_file && digits < reader->text.fewest_digits)
        return fail(error,
                    "the file seems cut short inside this address; if it is whole, end the line");
    if (!reader->text.fewest_digits || digits < reader->text.fewest_digits)
        reader->text.fewest_digits = digits;
    return true;
}

bool take_letter(char **at, const char *letters, size_t *index, struct error *error) {
    const char *found = **at ? strchr(letters, tolower((unsigned char)**at)) : NULL;
    if (!found || (past_spaces(*at + 1) == *at + 1 && (*at)[1])) {
        char expected[32] = "one of ";
        return refuse(*at, strncat(expected, letters, sizeof expected - strlen(expected) - 1),
                      error);
    }
    *index = (size_t)(found - letters);
    *at = past_spaces(*at + 1);
    return true;
}

void take_word(char **at, char *word, size_t capacity) {
    char *end = *at;
    while (*end && past_spaces(end) == end)
        end++;
    text_format(word, capacity, "%.*s", (int)(end - *at), *at);
    *at = past_spaces(end);
}

bool take_mark(char **at, char mark, struct error *error) {
    if (**at != mark)
        return refuse(*at, (char[]){'"', mark, '"', '\0'}, error);
    *at = past_spaces(*at + 1);
    return true;
}

bool take_end(const char *at, struct error *error) {
    return !*at || *at == '#' || refuse(at, "the end of the line", error);
}
