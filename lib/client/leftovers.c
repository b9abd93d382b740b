#include "client/leftovers.h"

#include "client/download.h"
#include "os/file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    ENTRIES_PER_TURN = 64,
    PATH_SIZE = NAME_SIZE + sizeof(struct output_path_sibling),
};

struct leftovers {
    struct timer timer;
    int directory;
    leftovers_keeps *keeps;
    void *arg;

    struct level {
        DIR *listing;
        size_t path_length; /* with the slash that ends it */
    } levels[LEFTOVERS_DEPTH_MAX];
    unsigned depth; /* 0 between sweeps */
    char path[PATH_SIZE];

    char kept[LEFTOVERS_MAX][PATH_SIZE];
    unsigned kept_count;
};

/* Release 0.1.0 locks only the files that can be resumed. A lease is refused for any open file. */
static bool is_open_elsewhere(int fd)
{
    fcntl(fd, F_SETSIG, SIGURG); /* if the lease is broken; unlike SIGIO, this one is ignored */
    if (fcntl(fd, F_SETLEASE, F_WRLCK) != 0)
        return errno == EAGAIN;
    fcntl(fd, F_SETLEASE, F_UNLCK);
    return false;
}

static int claim(int parent, const char *name)
{
    int fd = download_claim(parent, name, 0);
    if (fd < 0 || !is_open_elsewhere(fd))
        return fd;
    close(fd);
    return -1;
}

static void remove_unless_held(int parent, const char *name)
{
    int fd = claim(parent, name);
    if (fd >= 0)
        unlinkat(parent, name, 0);
    file_close(fd);
}

static bool is_recent(const struct leftovers *leftovers, int fd)
{
    struct stat status;
    return fstat(fd, &status) == 0 &&
           loop_wall(leftovers->timer.loop) - (double)status.st_mtime < LEFTOVERS_AGE_MAX;
}

static void judge(struct leftovers *leftovers, int parent, const char *name, const char *suffix)
{
    int fd = claim(parent, name);
    if (fd < 0)
        return;
    struct announcement announcement;
    bool requested;
    bool usable = strcmp(suffix, "part") == 0 && is_recent(leftovers, fd) &&
                  download_read_label(fd, &announcement, &requested) &&
                  (requested || leftovers->kept_count < LEFTOVERS_MAX);
    close(fd);
    if (!usable || !leftovers->keeps(leftovers->arg, announcement.name, requested))
        remove_unless_held(parent, name);
    else if (!requested)
        memcpy(leftovers->kept[leftovers->kept_count++], leftovers->path, PATH_SIZE);
}

static bool is_partial_suffix(const char *suffix)
{
    return strcmp(suffix, "part") == 0 || (strspn(suffix, "0123456789abcdef") == 8 && !suffix[8]);
}

static void descend(struct leftovers *leftovers, int parent, const char *name, size_t path_length)
{
    int fd = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    DIR *listing = fd < 0 ? NULL : fdopendir(fd);
    if (listing)
        leftovers->levels[leftovers->depth++] = (struct level){listing, path_length};
    else
        file_close(fd);
}

static void visit(struct leftovers *leftovers, const struct level *level,
                  const struct dirent *entry)
{
    const char *name = entry->d_name;
    size_t length = level->path_length + strlen(name);
    if (length + 1 >= PATH_SIZE) /* no page lies there */
        return;
    memcpy(leftovers->path + level->path_length, name, strlen(name) + 1);
    const char *suffix = output_path_sibling_suffix(name);
    if (suffix && is_partial_suffix(suffix)) {
        judge(leftovers, dirfd(level->listing), name, suffix);
    } else if (*name != '.' && (entry->d_type == DT_DIR || entry->d_type == DT_UNKNOWN) &&
               leftovers->depth < LEFTOVERS_DEPTH_MAX) {
        leftovers->path[length] = '/';
        descend(leftovers, dirfd(level->listing), name, length + 1);
    }
}

static void sweep(void *arg)
{
    struct leftovers *leftovers = arg;
    if (leftovers->depth == 0) {
        leftovers->kept_count = 0;
        descend(leftovers, leftovers->directory, ".", 0);
    }
    for (int i = 0; i < ENTRIES_PER_TURN && leftovers->depth > 0; i++) {
        const struct level *level = &leftovers->levels[leftovers->depth - 1];
        const struct dirent *entry = readdir(level->listing);
        if (entry)
            visit(leftovers, level, entry);
        else
            closedir(leftovers->levels[--leftovers->depth].listing);
    }
    timer_start(&leftovers->timer, leftovers->depth > 0 ? 0 : LEFTOVERS_SWEEP_EVERY);
}

struct leftovers *leftovers_new(struct loop *loop, int directory, leftovers_keeps *keeps, void *arg)
{
    struct leftovers *leftovers = calloc(1, sizeof *leftovers);
    if (!leftovers)
        return NULL;
    leftovers->timer = timer_make(loop, sweep, leftovers);
    leftovers->directory = directory;
    leftovers->keeps = keeps;
    leftovers->arg = arg;
    timer_start(&leftovers->timer, 0);
    return leftovers;
}

void leftovers_free(struct leftovers *leftovers)
{
    if (!leftovers)
        return;
    timer_stop(&leftovers->timer);
    while (leftovers->depth > 0)
        closedir(leftovers->levels[--leftovers->depth].listing);
    free(leftovers);
}

void leftovers_remove_unused(struct leftovers *leftovers)
{
    while (leftovers->kept_count > 0) {
        const char *path = leftovers->kept[--leftovers->kept_count];
        int parent = file_open_parent(leftovers->directory, path, false, NULL, NULL);
        if (parent >= 0)
            remove_unless_held(parent, file_leaf(path));
        file_close(parent);
    }
}
