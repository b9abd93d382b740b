#include "os/file.h"

#include "util/units.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

void file_close(int fd)
{
    int saved = errno;
    if (fd >= 0)
        close(fd);
    errno = saved;
}

bool file_write_all(int fd, const void *bytes, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t count = write(fd, (const char *)bytes + done, size - done);
        if (count < 0 && errno != EINTR)
            return false;
        done += count > 0 ? (size_t)count : 0;
    }
    return true;
}

bool file_write_at(int fd, const void *bytes, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;) {
        ssize_t count = pwrite(fd, (const char *)bytes + done, size - done, (off_t)(offset + done));
        if (count < 0 && errno != EINTR)
            return false;
        done += count > 0 ? (size_t)count : 0;
    }
    return true;
}

bool file_read_at(int fd, void *bytes, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;) {
        ssize_t count = pread(fd, (char *)bytes + done, size - done, (off_t)(offset + done));
        if (count == 0)
            errno = ENODATA;
        if (count <= 0 && errno != EINTR)
            return false;
        done += count > 0 ? (size_t)count : 0;
    }
    return true;
}

/* Reads to the end rather than by the size, so that pipes work. */
static char *read_all(int fd, size_t limit, size_t *size)
{
    char *bytes = NULL;
    size_t room = 0;
    for (*size = 0; *size <= limit;) {
        if (*size + 1 >= room) {
            room = room * 2 + 4096;
            char *grown = realloc(bytes, room);
            if (!grown)
                break;
            bytes = grown;
        }
        ssize_t count = read(fd, bytes + *size, room - *size - 1);
        if (count == 0) {
            bytes[*size] = '\0';
            return bytes;
        }
        if (count < 0 && errno != EINTR)
            break;
        *size += count > 0 ? (size_t)count : 0;
    }
    if (*size > limit)
        errno = EFBIG;
    free(bytes);
    return NULL;
}

char *file_load(int directory, const char *path, size_t limit, size_t *size, struct error *error)
{
    int fd = openat(directory, path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    char *bytes = fd >= 0 ? read_all(fd, limit, size) : NULL;
    file_close(fd);
    if (!bytes && errno == EFBIG)
        error_set(error, "%s: larger than the limit of %s", path, units_size((double)limit).text);
    else if (!bytes)
        error_set(error, "%s: %s", path, strerror(errno));
    return bytes;
}

bool file_replace(int directory, const char *name, const void *bytes, size_t size, mode_t mode)
{
    char temporary[NAME_MAX + 1];
    snprintf(temporary, sizeof temporary, "%.250s.new", name);
    int flags = O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC;
    int fd = openat(directory, temporary, flags, mode);
    if (fd < 0)
        return false;
    bool replaced = file_write_all(fd, bytes, size) && fsync(fd) == 0 &&
                    renameat(directory, temporary, directory, name) == 0;
    int err = errno;
    close(fd);
    if (replaced)
        return fsync(directory) == 0;
    unlinkat(directory, temporary, 0);
    errno = err;
    return false;
}

int file_make_directory(const char *path)
{
    char partial[PATH_MAX];
    for (size_t end = 1; end <= strlen(path) && end < sizeof partial; end++) {
        if (path[end] != '/' && path[end] != '\0')
            continue;
        snprintf(partial, sizeof partial, "%.*s", (int)end, path);
        if (mkdir(partial, 0777) != 0 && errno != EEXIST)
            return -1;
    }
    return open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

int file_open_parent(int root, const char *path, bool create, void (*visit)(int fd, void *arg),
                     void *arg)
{
    int directory = fcntl(root, F_DUPFD_CLOEXEC, 0);
    while (directory >= 0) {
        if (visit)
            visit(directory, arg);
        const char *slash = strchr(path, '/');
        if (!slash)
            break;
        char part[NAME_MAX + 2]; /* one too long, so that the kernel refuses a cut name */
        snprintf(part, sizeof part, "%.*s", (int)(slash - path), path);
        int below = -1;
        if (!create || mkdirat(directory, part, 0777) == 0 || errno == EEXIST)
            below = openat(directory, part, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
        file_close(directory);
        directory = below;
        path = slash + 1;
    }
    return directory;
}

const char *file_leaf(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

bool file_list(int directory, bool (*visit)(const char *file_name, void *arg), void *arg)
{
    int fd = openat(directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *listing = fd < 0 ? NULL : fdopendir(fd);
    if (!listing) {
        file_close(fd);
        return false;
    }
    bool more = true;
    for (const struct dirent *entry; more && (entry = readdir(listing));)
        more = strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0 ||
               visit(entry->d_name, arg);
    closedir(listing);
    return more;
}
