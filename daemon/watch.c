#include "watch.h"

#include "os/file.h"

#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/vfs.h>
#include <unistd.h>
#include <xxhash.h>

enum {
    READS_AT_ONCE = 16
};

bool watch_init(struct watch *watch)
{
    *watch = (struct watch){.fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC)};
    return watch->fd >= 0;
}

void watch_release(struct watch *watch)
{
    file_close(watch->fd);
}

/* On any other file system, changes may come from another host. */
static bool is_local(int directory)
{
    static const unsigned long kinds[] = {EXT4_SUPER_MAGIC,  XFS_SUPER_MAGIC,
                                          BTRFS_SUPER_MAGIC, TMPFS_MAGIC,
                                          F2FS_SUPER_MAGIC,  OVERLAYFS_SUPER_MAGIC};
    struct statfs disk;
    if (fstatfs(directory, &disk) != 0)
        return false;
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++)
        if ((unsigned long)disk.f_type == kinds[i])
            return true;
    return false;
}

bool watch_directory(const struct watch *watch, int directory)
{
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", directory);
    return inotify_add_watch(watch->fd, path,
                             IN_MODIFY | IN_ATTRIB | IN_CLOSE_WRITE | IN_CREATE | IN_DELETE |
                                 IN_MOVE | IN_DELETE_SELF | IN_MOVE_SELF) >= 0 &&
           is_local(directory);
}

static size_t bucket_of(const char *leaf)
{
    return XXH3_64bits(leaf, strlen(leaf)) % WATCH_BUCKETS;
}

static void begin_epoch(struct watch *watch)
{
    if (++watch->epoch == 0) /* the order is lost at the wrap, so distrust all that came before */
        *watch = (struct watch){.fd = watch->fd, .epoch = 1, .all_changed_at = 1};
}

void watch_suspect(struct watch *watch, const char *name)
{
    begin_epoch(watch);
    watch->changed_at[bucket_of(file_leaf(name))] = watch->epoch;
}

void watch_suspect_all(struct watch *watch)
{
    begin_epoch(watch);
    watch->all_changed_at = watch->epoch;
}

static void take_events(struct watch *watch, const char *bytes, size_t size)
{
    begin_epoch(watch);
    for (size_t at = 0; at < size;) {
        const struct inotify_event *event = (const void *)(bytes + at);
        /* An event without a name is about the directory itself, or an overflow. */
        if (event->mask & IN_ISDIR && event->mask & IN_CREATE)
            watch->directory_made_at = watch->epoch;
        else if (event->len == 0 || event->mask & IN_ISDIR)
            watch->all_changed_at = watch->epoch;
        else
            watch->changed_at[bucket_of(event->name)] = watch->epoch;
        at += sizeof *event + event->len;
    }
}

void watch_poll(struct watch *watch)
{
    _Alignas(struct inotify_event) char bytes[16384];
    for (int i = 0; i < READS_AT_ONCE; i++) {
        ssize_t size = watch->fd < 0 ? -1 : read(watch->fd, bytes, sizeof bytes);
        if (size <= 0)
            return;
        take_events(watch, bytes, (size_t)size);
    }
    watch_suspect_all(watch); /* more is queued, about who knows what */
}

bool watch_changed_since(const struct watch *watch, const char *name, uint32_t epoch)
{
    return epoch != watch->epoch && (epoch > watch->epoch || watch->all_changed_at > epoch ||
                                     watch->changed_at[bucket_of(file_leaf(name))] > epoch);
}
