#include "target_runner/stretch.h"

#include "analysis/symbols/library_code.h"
#include "common/memory.h"
#include "common/text.h"

#include <ctype.h>
#include <fcntl.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

struct file_list {
    const char *program;
    /* The paths of its libraries, each on a line. */
    char text[32768];
};

/* Has the dynamic linker list the libraries, as ldd does. No code of the program runs. */
static FILE *start_listing(const char *linker, const char *program, pid_t *pid) {
    char *const argv[] = {(char *)linker, "--list", (char *)program, NULL};
    posix_spawn_file_actions_t actions;
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return NULL;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    if (posix_spawn(pid, linker, &actions, NULL, argv, environ) != 0)
        *pid = 0;
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    FILE *listing = fdopen(ends[0], "r");
    if (!listing)
        close(ends[0]);
    return listing;
}

static void list_files(const char *program, struct file_list *files) {
    struct error ignored;
    struct symbols *symbols = symbols_open(program, &ignored);
    const char *linker = symbols ? symbols_interpreter(symbols) : NULL;
    pid_t pid = 0;
    FILE *listing = linker ? start_listing(linker, program, &pid) : NULL;
    files->program = program;
    files->text[0] = '\0';
    /* NAME => PATH (ADDRESS) */
    for (char line[PATH_MAX + 256]; listing && fgets(line, sizeof line, listing);) {
        char *arrow = strstr(line, "=> "), *end = strrchr(line, '(');
        char *path = arrow ? arrow + 3 : strchr(line, '/');
        if (path && end && end > path)
            text_append(files->text, sizeof files->text, "\n", "%.*s", (int)(end - path - 1), path);
    }
    if (listing)
        fclose(listing);
    if (pid)
        waitpid(pid, NULL, 0);
    symbols_close(symbols);
}

static bool find_in_file(struct code_point *point, const char *file, const char *name,
                         struct error *error) {
    if (!realpath(file, point->file.text))
        return fail(error, "cannot read %s: %m", file);
    point->symbol = name;
    struct symbols *symbols = symbols_open(point->file.text, error);
    bool ok = symbols && symbols_find(symbols, name, &point->entries, error);
    symbols_close(symbols);
    return ok;
}

/* The error is about the program itself, unless a library has the name and fails otherwise. */
static bool find_in_any(struct code_point *point, struct file_list files, const char *name,
                        struct error *error) {
    char *rest = files.text[0] ? files.text : NULL;
    if (find_in_file(point, files.program, name, error))
        return true;
    while (rest && error->kind == ERROR_NOT_FOUND) {
        struct error own;
        if (find_in_file(point, strsep(&rest, "\n"), name, &own))
            return true;
        if (own.kind != ERROR_NOT_FOUND)
            *error = own;
    }
    return false;
}

/* Finds the program or library that a user calls `name`: one of `files`, or else one on the PATH or
 * by its path. A source file is none of these. */
static bool find_binary(const char *name, struct file_list files, struct path *found) {
    struct error ignored;
    char *rest = files.text;
    for (const char *file = files.program; file; file = strsep(&rest, "\n")) {
        if (realpath(file, found->text) &&
            (strcmp(basename(file), name) == 0 || strcmp(basename(found->text), name) == 0))
            return true;
    }
    if (strchr(name, '/') || !find_program(name, found, &ignored))
        text_set(found->text, "%s", name);
    return file_identity_of(found->text).text[0];
}

/* The colon of FILE:NAME is the first that is not half of a "::". */
static const char *end_of_file_name(const char *text) {
    const char *address = strstr(text, "+0x");
    for (const char *at = text; !address && (at = strchr(at, ':')); at += strspn(at, ":")) {
        if (at[1] != ':')
            return at;
    }
    return address;
}

bool code_point_resolve(struct code_point *point, const char *text, const char *program,
                        struct error *error) {
    struct file_list files;
    struct path named, own, found;
    const char *end = end_of_file_name(text);
    if (!find_program(program, &own, error))
        return false;
    list_files(own.text, &files);
    text_set(named.text, "%.*s", end ? (int)(end - text) : 0, text);
    point->name = text;
    return (end && find_binary(named.text, files, &found)
                ? find_in_file(point, found.text, end + 1, error)
                : find_in_any(point, files, text, error)) ||
           fail_usage(
               error,
               "%s.\n  If the code is in another file, as behind a script, write FILE:SYMBOL",
               error->message);
}

bool code_point_check_function(const struct code_point *point, struct region_function *function,
                               struct error *error) {
    struct symbols *symbols = symbols_open(point->file.text, error);
    if (!symbols)
        return false;
    struct source_place place;
    symbols_describe(symbols, point->entries.offsets[0], FUNCTION_ONLY, &place);
    bool is_address = isdigit((unsigned char)*point->symbol);
    bool is_function = is_address ? place.address == place.function_address
                                  : symbols_has_function(symbols, point->symbol);
    function->is_also_inlined = !is_address && symbols_has_inlined(symbols, point->symbol);
    function->may_be_inlined = symbols_lack_split_dwarf(symbols);
    function->bytes =
        place.function && place.address == place.function_address ? place.function->bytes : 0;
    /* The runtime libraries give one function several names on purpose. */
    if (place.function && place.twin && !is_address && !is_runtime_library(point->file.text))
        name_to_show(symbol_answers_to(place.twin->symbol, point->symbol) ? place.function->symbol
                                                                          : place.twin->symbol,
                     function->twin, sizeof function->twin);
    symbols_close(symbols);
    if (!is_function && function->is_also_inlined)
        return fail_usage(error,
                          "%s exists only inlined, so its calls cannot be seen; name its caller, "
                          "or mark it noinline",
                          point->name);
    return is_function ||
           fail_usage(
               error,
               "%s is not the start of a function; for other places, use --start-at and --stop-at",
               point->name);
}

void stretch_note_missed_stop(const struct stretch *stretch, char *flaw, size_t capacity) {
    if (stretch->stop.name)
        note_append(flaw, capacity,
                    "the Target never reached --stop-at %s%s, so it was measured to its end; the "
                    "function may have been inlined",
                    stretch->stop.name, stretch->start.name ? " after the start" : "");
}

void stretch_note_missed_calls(const struct stretch *stretch, char *flaw, size_t capacity) {
    const struct region_function *function = &stretch->region_function;
    if (function->twin[0])
        note_append(
            flaw, capacity,
            "--region %s has the same address as %s, whose calls are counted too; build with "
            "-fno-ipa-icf, and link without --icf",
            stretch->region.name, function->twin);
    if (function->may_be_inlined && !function->is_also_inlined)
        note_append(flaw, capacity,
                    "the .dwo or .dwp files of %s were not found, so it is not known whether calls "
                    "of --region %s were inlined",
                    basename(stretch->region.file.text), stretch->region.name);
    if (function->is_also_inlined)
        note_append(flaw, capacity,
                    "some calls of --region %s were inlined, and may be left out; mark it noinline",
                    stretch->region.name);
}
