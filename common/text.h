/* Small string helpers. Those that write to a buffer truncate and always terminate. */
#pragma once

#include "common/error.h"

#include <stddef.h>
#include <stdint.h>

void text_format(char *buffer, size_t capacity, const char *format, ...) PRINTF_LIKE(3);

/* Appends, with `separator` first unless the buffer is empty. */
void text_append(char *buffer, size_t capacity, const char *separator, const char *format, ...)
    PRINTF_LIKE(4);

/* Appends to a list of notes that are separated by "; ", unless the note is empty or in the list.
 */
void note_append(char *notes, size_t capacity, const char *format, ...) PRINTF_LIKE(3);

/* For buffers that are arrays, whose capacity sizeof gives. */
#define text_set(array, ...) text_format(array, sizeof(array), __VA_ARGS__)
#define note_add(array, ...) note_append(array, sizeof(array), __VA_ARGS__)

/* FNV-1a. Start from TEXT_HASH_START, or from the hash of the texts before. */
#define TEXT_HASH_START UINT64_C(0xcbf29ce484222325)
uint64_t text_hash(uint64_t hash, const char *text);

/* Cuts white space from both ends, in place. */
char *text_trim(char *text);

/* A set of choices, such as the policies, is listed once, in a macro EACH_SOMETHING(X) that calls
 * X(identifier, name) for each choice. {EACH_SOMETHING(CHOICE_NAME)} then initialises an array of
 * the names. */
#define CHOICE_NAME(identifier, name) name,

/* Writes "a, b or c". */
void text_list_choices(char *buffer, size_t capacity, const char *const *names, size_t count);

/* Finds `word` among `count` names, ignoring case, and gives its index. The error lists the
 * names. */
bool text_choose(const char *word, const char *const *names, size_t count, int *choice,
                 struct error *error);

/* The length in bytes of the UTF-8 character at `text`, or 0 if it is not valid. */
size_t utf8_length(const char *text);

/* A copy of the text in which control characters and bytes that are not UTF-8 are written as \xNN.
 * The caller frees it. */
char *text_printable(const char *text, struct error *error);

/* Joins a NULL-terminated list of words into a line that a POSIX shell would split into the same
 * words. The caller frees it. */
char *text_shell_join(char *const *words, struct error *error);
