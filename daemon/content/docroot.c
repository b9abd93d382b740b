#include "daemon/content/docroot.h"

#include "os/file.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <linux/openat2.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/vfs.h>
#include <unistd.h>
#include <xxhash.h>

static void add_to_watch(int directory, void *arg)
{
    struct path_info *path_info = arg;
    path_info->directory = watch_directory(path_info->watch, directory);
    if (path_info->directory < 0 || !watch_is_local(directory))
        path_info->watched = false;
}

/* With its birth time, as a directory that is created again often gets its old inode. */
static uint64_t identity_of(int directory)
{
    struct statx status = {0};
    if (statx(directory, "", AT_EMPTY_PATH, STATX_INO | STATX_BTIME, &status) != 0)
        return 1;
    uint64_t fields[] = {status.stx_ino, status.stx_dev_major, status.stx_dev_minor,
                         (uint64_t)status.stx_btime.tv_sec, status.stx_btime.tv_nsec};
    return XXH3_64bits(fields, sizeof fields) | 1;
}

static bool is_hidden(const char *file_name, void *unused)
{
    (void)unused;
    return *file_name == '.';
}

static void note_root(int top, struct path_info *path_info)
{
    uint64_t identity = identity_of(top);
    /* An empty directory is how a mount point looks without its disk. */
    bool is_unmounted = path_info->last_good_root && identity != path_info->last_good_root &&
                        file_list(top, is_hidden, NULL);
    path_info->root_identity = is_unmounted ? 0 : identity;
    path_info->watched = true;
}

int docroot_open_parent(const char *root, const char *name, struct path_info *path_info)
{
    /* By its path each time, so that a root that is swapped for another is followed. */
    int top = open(root, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (top < 0)
        return -1;
    if (path_info && !path_info->watch)
        path_info = NULL;
    if (path_info)
        note_root(top, path_info);
    int parent = file_open_parent(top, name, false, path_info ? add_to_watch : NULL, path_info);
    file_close(top);
    return parent;
}

static bool is_regular(const struct stat *status)
{
    errno = ENOENT;
    return S_ISREG(status->st_mode);
}

bool docroot_status(int parent, const char *name, struct stat *status)
{
    return fstatat(parent, file_leaf(name), status, AT_SYMLINK_NOFOLLOW) == 0 && is_regular(status);
}

int docroot_open(int parent, const char *name, struct stat *status)
{
    /* Checked first, as opening a device or a pipe has side effects. */
    if (!docroot_status(parent, name, status))
        return -1;
    int fd =
        openat(parent, file_leaf(name), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd >= 0 && fstat(fd, status) == 0 && is_regular(status))
        return fd;
    file_close(fd);
    return -1;
}

/* A read lease is refused while there is a writer. A new writer raises the signal. */
enum writers docroot_find_writers(int fd)
{
    const int ignored_by_default = SIGURG;
    if (fcntl(fd, F_SETSIG, ignored_by_default) != 0)
        return WRITERS_UNKNOWN;
    if (fcntl(fd, F_SETLEASE, F_RDLCK) != 0)
        return errno == EAGAIN ? WRITERS_SOME : WRITERS_UNKNOWN;
    return fcntl(fd, F_SETLEASE, F_UNLCK) == 0 ? WRITERS_NONE : WRITERS_UNKNOWN;
}

bool docroot_is_not_found(int err)
{
    return err == ENOENT || err == ENOTDIR || err == ELOOP || err == ENAMETOOLONG;
}

uint8_t *docroot_allocate_stripe(const struct layout *layout, const struct stripe *stripe)
{
    size_t padded = stripe->symbols * layout_parity_size(layout);
    uint8_t *bytes = malloc(MAX(padded, 1));
    if (bytes)
        memset(bytes + stripe->size, 0, padded - stripe->size);
    return bytes;
}

static int open_cached(int directory, const char *path, uint64_t flags, uint64_t resolve)
{
    struct open_how how = {.flags = flags | O_CLOEXEC, .resolve = resolve | RESOLVE_CACHED};
    return (int)syscall(SYS_openat2, directory, path, &how, sizeof how);
}

bool docroot_status_nowait(const char *root, const char *name, struct stat *status)
{
    char path[PATH_MAX];
    if (snprintf(path, sizeof path, "%s/%s", root, name) >= PATH_MAX)
        return false;
    int fd = open_cached(AT_FDCWD, path, O_PATH, 0);
    if (fd < 0 && (errno == ENOSYS || errno == EINVAL)) /* before Linux 5.12 */
        return stat(path, status) == 0;
    bool known = fd >= 0 && fstat(fd, status) == 0;
    file_close(fd);
    return known;
}

static bool read_cached(int fd, const struct iovec *whole, off_t offset)
{
    ssize_t count = preadv2(fd, whole, 1, offset, RWF_NOWAIT);
    struct statfs disk;
    /* tmpfs does not know the flag, and has no disk to wait for. */
    if (count < 0 && errno == EOPNOTSUPP && fstatfs(fd, &disk) == 0 && disk.f_type == TMPFS_MAGIC)
        count = preadv(fd, whole, 1, offset);
    return count == (ssize_t)whole->iov_len;
}

uint8_t *docroot_read_nowait(const char *root, const char *name, const struct version *version,
                             const struct stripe *stripe)
{
    struct layout layout = version_layout(version);
    int top = open_cached(AT_FDCWD, root, O_PATH | O_DIRECTORY, 0);
    int fd = top < 0 ? -1
                     : open_cached(top, name, O_RDONLY | O_NONBLOCK | O_NOCTTY,
                                   RESOLVE_BENEATH | RESOLVE_NO_SYMLINKS);
    uint8_t *bytes = fd < 0 ? NULL : docroot_allocate_stripe(&layout, stripe);
    if (bytes && !read_cached(fd, &(struct iovec){bytes, stripe->size}, (off_t)stripe->offset)) {
        free(bytes);
        bytes = NULL;
    }
    file_close(fd);
    file_close(top);
    return bytes;
}
