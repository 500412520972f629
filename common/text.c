#include "common/text.h"

#include "common/memory.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void text_format(char *buffer, size_t capacity, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(buffer, capacity, format, arguments);
    va_end(arguments);
}

void text_append(char *buffer, size_t capacity, const char *separator, const char *format, ...) {
    size_t used = strlen(buffer);
    if (used)
        text_format(buffer + used, capacity - used, "%s", separator);
    used = strlen(buffer);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(buffer + used, capacity - used, format, arguments);
    va_end(arguments);
}

void note_append(char *notes, size_t capacity, const char *format, ...) {
    char note[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(note, sizeof note, format, arguments);
    va_end(arguments);
    if (!strstr(notes, note))
        text_append(notes, capacity, "; ", "%s", note);
}

char *text_trim(char *text) {
    while (isspace((unsigned char)*text))
        text++;
    size_t length = strlen(text);
    while (length && isspace((unsigned char)text[length - 1]))
        text[--length] = '\0';
    return text;
}

void text_list_choices(char *buffer, size_t capacity, const char *const *names, size_t count) {
    buffer[0] = '\0';
    for (size_t i = 0; i < count; i++)
        text_append(buffer, capacity, i + 1 == count ? " or " : ", ", "%s", names[i]);
}

bool text_choose(const char *word, const char *const *names, size_t count, int *choice,
                 struct error *error) {
    char list[512];
    for (size_t i = 0; i < count; i++) {
        if (strcasecmp(word, names[i]) == 0) {
            *choice = (int)i;
            return true;
        }
    }
    text_list_choices(list, sizeof list, names, count);
    return fail_usage(error, "expected %s, found \"%.60s\"", list, word);
}

size_t utf8_length(const char *text) {
    const unsigned char *bytes = (const unsigned char *)text;
    if (bytes[0] < 0x80)
        return 1;
    if (bytes[0] < 0xc2 || bytes[0] > 0xf4)
        return 0;
    size_t length = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
    unsigned code = bytes[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3fU);
    }
    bool overlong = (length == 3 && code < 0x800) || (length == 4 && code < 0x10000);
    bool reserved = (code >= 0xd800 && code < 0xe000) || code == 0xfffe || code == 0xffff;
    return overlong || reserved || code > 0x10ffff ? 0 : length;
}

char *text_printable(const char *text, struct error *error) {
    char *copy = allocate(strlen(text) + 1, 4, error);
    for (char *out = copy; copy && *text;) {
        size_t length = iscntrl((unsigned char)*text) ? 0 : utf8_length(text);
        if (length) {
            out = mempcpy(out, text, length);
            text += length;
        } else {
            out += snprintf(out, 5, "\\x%02x", (unsigned char)*text++);
        }
    }
    return copy;
}

char *text_shell_join(char *const *words, struct error *error) {
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=/.,:@%";
    size_t capacity = 1;
    for (size_t i = 0; words[i]; i++)
        capacity += 4 * strlen(words[i]) + 3;
    char *line = allocate(capacity, 1, error);
    char *out = line;
    for (size_t i = 0; line && words[i]; i++) {
        bool quoted = !words[i][0] || words[i][strspn(words[i], plain)];
        out = stpcpy(stpcpy(out, i ? " " : ""), quoted ? "'" : "");
        for (const char *c = words[i]; *c; c++)
            out = *c == '\'' ? stpcpy(out, "'\\''") : mempcpy(out, c, 1);
        out = stpcpy(out, quoted ? "'" : "");
    }
    return line;
}

uint64_t text_hash(uint64_t hash, const char *text) {
    do
        hash = (hash ^ (unsigned char)*text) * UINT64_C(0x100000001b3);
    while (*text++);
    return hash;
}
