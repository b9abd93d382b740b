#include "daemon/content/watch.h"

#include "os/file.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <poll.h>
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
    *watch = (struct watch){.mounts = open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC)};
    watch->fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    return watch->fd >= 0;
}

void watch_release(struct watch *watch)
{
    file_close(watch->fd);
    file_close(watch->mounts);
}

bool watch_is_local(int directory)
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

int watch_directory(const struct watch *watch, int directory)
{
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", directory);
    return inotify_add_watch(watch->fd, path,
                             IN_MODIFY | IN_ATTRIB | IN_CLOSE_WRITE | IN_CREATE | IN_DELETE |
                                 IN_MOVE | IN_DELETE_SELF | IN_MOVE_SELF);
}

static size_t bucket_of(const char *leaf)
{
    return XXH3_64bits(leaf, strlen(leaf)) % WATCH_BUCKETS;
}

static void begin_epoch(struct watch *watch)
{
    if (++watch->epoch == 0) /* the order is lost at the wrap, so all counts as changed */
        *watch = (struct watch){
            .fd = watch->fd, .mounts = watch->mounts, .epoch = 1, .all_changed_at = 1};
}

void watch_mark_changed(struct watch *watch, const char *name)
{
    begin_epoch(watch);
    watch->changed_at[bucket_of(file_leaf(name))] = watch->epoch;
}

void watch_mark_all_changed(struct watch *watch)
{
    begin_epoch(watch);
    watch->all_changed_at = watch->epoch;
}

static uint64_t hash_file(int directory, const char *leaf)
{
    return XXH3_64bits_withSeed(leaf, strlen(leaf), (uint64_t)directory);
}

static void take_file_event(struct watch *watch, const struct inotify_event *event)
{
    watch->changed_at[bucket_of(event->name)] = watch->epoch;
    enum write_kind kind = event->mask & IN_CREATE        ? WRITE_CREATED
                           : event->mask & IN_MODIFY      ? WRITE_OPEN
                           : event->mask & IN_CLOSE_WRITE ? WRITE_CLOSED
                           : event->mask & IN_MOVED_TO    ? WRITE_RENAMED
                                                          : WRITE_UNKNOWN;
    uint64_t file = hash_file(event->wd, event->name);
    if (kind != WRITE_UNKNOWN && *event->name != '.')
        watch->writes[file % WATCH_BUCKETS] = (struct write_event){kind, watch->epoch, file};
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
            take_file_event(watch, event);
        at += sizeof *event + event->len;
    }
}

void watch_poll(struct watch *watch)
{
    /* A mount hides files without an inotify event; see proc_pid_mounts(5). */
    struct pollfd fds[] = {{.fd = watch->fd, .events = POLLIN},
                           {.fd = watch->mounts, .events = POLLPRI}};
    if (poll(fds, 2, 0) == 0)
        return;
    if (fds[1].revents)
        watch_mark_all_changed(watch);
    _Alignas(struct inotify_event) char bytes[16384];
    for (int i = 0; i < READS_AT_ONCE; i++) {
        ssize_t size = watch->fd < 0 ? -1 : read(watch->fd, bytes, sizeof bytes);
        if (size <= 0)
            return;
        take_events(watch, bytes, (size_t)size);
    }
    watch_mark_all_changed(watch); /* more is queued, and may concern any file */
}

bool watch_changed_since(const struct watch *watch, const char *name, uint32_t epoch)
{
    return epoch != watch->epoch && (epoch > watch->epoch || watch->all_changed_at > epoch ||
                                     watch->changed_at[bucket_of(file_leaf(name))] > epoch);
}

struct write_event watch_last_write(const struct watch *watch, int directory, const char *name)
{
    uint64_t file = hash_file(directory, file_leaf(name));
    const struct write_event *last = &watch->writes[file % WATCH_BUCKETS];
    return last->file == file ? *last : (struct write_event){WRITE_UNKNOWN, 0, file};
}
