#include "target_runner/tracer/process_modules.h"

#include "analysis/symbols/perf_map.h"
#include "analysis/symbols/symbols.h"
#include "common/text.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct path process_module_path(const struct traced_process *process, uint64_t own) {
    struct path path;
    text_set(path.text, "%.*s", CHANNEL_PATH_BYTES - 1,
             process->channel->modules[own % CHANNEL_MODULES].path);
    return path;
}

static bool is_file_of(const struct channel_module *module, int fd) {
    struct stat status;
    return fstat(fd, &status) == 0 && status.st_dev == module->device &&
           status.st_ino == module->inode;
}

/* Takes over `fd`, which is -1 if the file is not to be had. */
static bool add_module(struct traced_process *process, uint64_t own, int fd, struct error *error) {
    struct path path = process_module_path(process, own);
    struct code_module module = {.path = path.text,
                                 .is_open = fd >= 0,
                                 .fd = fd,
                                 .device = process->channel->modules[own].device,
                                 .inode = process->channel->modules[own].inode};
    struct symbols *symbols = fd < 0 ? NULL : symbols_open_as(fd, path.text, &(struct error){0});
    if (symbols) {
        module.identity = symbols_identity(symbols);
        module.is_program = symbols_are_of_program(symbols);
    }
    symbols_close(symbols);
    uint64_t number;
    if (!modules_add(process->modules, module, &number, error))
        return false;
    process->module_numbers[own] = (uint16_t)number;
    return true;
}

/* Without memory, process_module tries again. */
void process_take_file(struct traced_process *process, int fd) {
    const struct channel_module *modules = process->channel->modules;
    for (size_t own = 1; own < CHANNEL_MODULES && modules[own].path[0]; own++) {
        if (!process->module_numbers[own] && modules[own].has_code &&
            is_file_of(&modules[own], fd)) {
            (void)add_module(process, own, fd, &(struct error){0});
            return;
        }
    }
    close(fd);
}

/* A forked child sends no file that its parent has sent. */
static uint16_t find_known(const struct traced_process *process, uint64_t own, const char *path) {
    const struct channel_module *wanted = &process->channel->modules[own];
    for (size_t number = process->modules->list.count; number; number--) {
        const struct code_module *known = module_at(process->modules, number);
        if (known->device == wanted->device && known->inode == wanted->inode &&
            strcmp(known->path, path) == 0)
            return (uint16_t)number;
    }
    return 0;
}

static bool find_file(struct traced_process *process, uint64_t own, struct error *error) {
    struct path path = process_module_path(process, own);
    process_listen(process);
    if (process->module_numbers[own] ||
        (process->module_numbers[own] = find_known(process, own, path.text)))
        return true;
    int fd = open(path.text, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd >= 0 && !is_file_of(&process->channel->modules[own], fd)) {
        close(fd);
        fd = -1;
    }
    return add_module(process, own, fd, error);
}

/* Code that is in no file comes from a JIT compiler, which may list it for perf. */
static bool add_perf_map(struct traced_process *process, struct error *error) {
    char path[64];
    uint64_t number;
    text_set(path, PERF_MAP_FORMAT, (int)process->pid);
    if (!modules_add(process->modules, (struct code_module){.path = path, .is_growing = true},
                     &number, error))
        return false;
    process->module_numbers[0] = (uint16_t)number;
    return true;
}

bool process_module(struct traced_process *process, uint64_t own, uint64_t *number,
                    struct error *error) {
    own %= CHANNEL_MODULES;
    bool ok = process->module_numbers[own] ||
              (own ? find_file(process, own, error) : add_perf_map(process, error));
    *number = process->module_numbers[own];
    return ok;
}
