#include "target_runner/tracer/process_modules.h"

#include "analysis/symbols/perf_map.h"
#include "analysis/symbols/symbols.h"
#include "common/text.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct path process_module_path(const struct process_modules *self, uint64_t own) {
    struct path path;
    text_set(path.text, "%.*s", CHANNEL_PATH_BYTES - 1, self->listed[own % CHANNEL_MODULES].path);
    return path;
}

static bool is_file_of(const struct channel_module *module, int fd) {
    struct stat status;
    return fstat(fd, &status) == 0 && status.st_dev == module->device &&
           status.st_ino == module->inode;
}

/* Takes over `fd`, which is -1 if the file is not to be had. */
static bool add_module(struct process_modules *self, uint64_t own, int fd, struct error *error) {
    struct path path = process_module_path(self, own);
    struct code_module module = {.path = path.text,
                                 .is_open = fd >= 0,
                                 .fd = fd,
                                 .device = self->listed[own].device,
                                 .inode = self->listed[own].inode};
    struct symbols *symbols = fd < 0 ? NULL : symbols_open_as(fd, path.text, &(struct error){0});
    if (symbols) {
        module.identity = symbols_identity(symbols);
        module.is_program = symbols_are_of_program(symbols);
    }
    symbols_close(symbols);
    uint64_t number;
    if (!modules_add(self->all, module, &number, error))
        return false;
    self->numbers[own] = (uint16_t)number;
    return true;
}

/* Without memory, process_modules_find tries again. */
void process_take_file(struct process_modules *self, int fd) {
    const struct channel_module *modules = self->listed;
    for (size_t own = 1; own < CHANNEL_MODULES && modules[own].path[0]; own++) {
        if (!self->numbers[own] && modules[own].has_code && is_file_of(&modules[own], fd)) {
            (void)add_module(self, own, fd, &(struct error){0});
            return;
        }
    }
    close(fd);
}

/* A forked child sends no file that its parent has sent. */
static uint16_t find_known(const struct process_modules *self, uint64_t own, const char *path) {
    const struct channel_module *wanted = &self->listed[own];
    for (size_t number = self->all->list.count; number; number--) {
        const struct code_module *known = module_at(self->all, number);
        if (known->device == wanted->device && known->inode == wanted->inode &&
            strcmp(known->path, path) == 0)
            return (uint16_t)number;
    }
    return 0;
}

static bool find_file(struct process_modules *self, uint64_t own, struct error *error) {
    struct path path = process_module_path(self, own);
    if ((self->numbers[own] = find_known(self, own, path.text)))
        return true;
    int fd = open(path.text, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd >= 0 && !is_file_of(&self->listed[own], fd)) {
        close(fd);
        fd = -1;
    }
    return add_module(self, own, fd, error);
}

/* Code that is in no file comes from a JIT compiler, which may list it for perf. */
static bool add_perf_map(struct process_modules *self, struct error *error) {
    char path[64];
    uint64_t number;
    text_set(path, PERF_MAP_FORMAT, (int)self->pid);
    if (!modules_add(self->all, (struct code_module){.path = path, .is_growing = true}, &number,
                     error))
        return false;
    self->numbers[0] = (uint16_t)number;
    return true;
}

bool process_modules_find(struct process_modules *self, uint64_t own, uint64_t *number,
                          struct error *error) {
    own %= CHANNEL_MODULES;
    bool ok = self->numbers[own] || (own ? find_file(self, own, error) : add_perf_map(self, error));
    *number = self->numbers[own];
    return ok;
}
