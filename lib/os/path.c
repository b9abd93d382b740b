#include "os/path.h"

#include "os/file.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

char *path_parent(const char *path, char parent[PATH_MAX])
{
    int length = (int)(file_leaf(path) - path);
    snprintf(parent, PATH_MAX, "%.*s", length ? length : 1, length ? path : ".");
    return parent;
}

/* Moves an absolute path without links, in which "" is the root, one part on. */
static bool descend(char path[PATH_MAX], const char *part, size_t length)
{
    if (length <= 2 && strncmp(part, "..", length) == 0) {
        if (length == 2 && *path)
            *strrchr(path, '/') = '\0';
        return true;
    }
    char next[PATH_MAX];
    struct stat status;
    errno = ENAMETOOLONG;
    if (length > NAME_MAX ||
        snprintf(next, sizeof next, "%s/%.*s", path, (int)length, part) >= PATH_MAX)
        return false;
    if (lstat(next, &status) != 0) {
        memcpy(path, next, strlen(next) + 1);
        return errno == ENOENT;
    }
    if (!realpath(next, path))
        return false;
    if (!path[1])
        *path = '\0';
    return true;
}

/* As realpath(), but missing parts are taken as they are written, and the root is "". */
static bool resolve(const char *path, char resolved[PATH_MAX])
{
    *resolved = '\0';
    if (*path != '/' && !getcwd(resolved, PATH_MAX))
        return false;
    if (strcmp(resolved, "/") == 0)
        *resolved = '\0';
    while (*(path += strspn(path, "/"))) {
        size_t length = strcspn(path, "/");
        if (!descend(resolved, path, length))
            return false;
        path += length;
    }
    return true;
}

/* By their modes, root may write in the kernel's own file systems. */
static bool takes_files(int directory)
{
    struct statfs system;
    bool known = fstatfs(directory, &system) == 0;
    errno = EPERM;
    return !known || (system.f_type != PROC_SUPER_MAGIC && system.f_type != SYSFS_MAGIC);
}

/* Whether a directory allows `mode`, or if it is missing, whether it can be made. */
static bool allows(const char *path, int mode)
{
    char nearest[PATH_MAX];
    if (!resolve(path, nearest))
        return false;
    int fd;
    while ((fd = open(*nearest ? nearest : "/", O_PATH | O_DIRECTORY | O_CLOEXEC)) < 0 &&
           errno == ENOENT && *nearest) {
        *strrchr(nearest, '/') = '\0';
        mode = W_OK | X_OK;
    }
    bool allowed =
        fd >= 0 && faccessat(fd, ".", mode, 0) == 0 && (!(mode & W_OK) || takes_files(fd));
    file_close(fd);
    return allowed;
}

bool path_can_make_directory(const char *path)
{
    return allows(path, R_OK);
}

bool path_can_write_in(const char *path)
{
    return allows(path, W_OK | X_OK);
}

bool path_contains(const char *outer, const char *inner)
{
    char above[PATH_MAX];
    char below[PATH_MAX];
    if (!resolve(outer, above) || !resolve(inner, below))
        return false;
    size_t length = strlen(above);
    return strncmp(above, below, length) == 0 && (below[length] == '/' || !below[length]);
}
