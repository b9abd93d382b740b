#include "daemon/web/root_probe.h"

#include "os/file.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

/* Returns -1 with errno set. */
static int open_page(struct root_probe *probe, const char *name, struct stat *status)
{
    int parent = docroot_open_parent(probe->root, name, &probe->path_info);
    int fd = parent < 0 ? -1 : docroot_open(parent, name, status);
    int err = errno;
    file_close(parent);
    errno = err;
    return fd;
}

static bool has_index(struct root_probe *probe)
{
    char directory[NAME_SIZE + 1];
    char index[NAME_SIZE];
    struct stat status;
    int length = snprintf(directory, sizeof directory, "%s/", probe->name);
    if (name_clean(directory, (size_t)length, index) != NAME_OK)
        return false;
    int fd = open_page(probe, index, &status);
    file_close(fd);
    return fd >= 0;
}

void root_probe_run(struct root_probe *probe)
{
    struct stat status;
    int fd = open_page(probe, probe->name, &status);
    if (fd >= 0) {
        char start[MEDIA_TYPES_SAMPLE];
        ssize_t size = read(fd, start, sizeof start);
        close(fd);
        probe->finding = ROOT_HAS_FILE;
        probe->modified = status.st_mtime;
        probe->needs_utf8 =
            size >= 0 && media_types_needs_utf8(probe->type, (struct span){start, (size_t)size});
    } else if (!docroot_is_not_found(errno)) {
        probe->finding = ROOT_HAS_FILE;
    } else if (probe->path_info.root_identity == 0) {
        probe->finding = ROOT_IS_MISSING;
    } else {
        probe->finding = has_index(probe) ? ROOT_HAS_DIRECTORY : ROOT_HAS_NOTHING;
    }
}
