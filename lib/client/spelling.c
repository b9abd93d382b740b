#include "client/spelling.h"

#include "client/version_record.h"
#include "os/file.h"
#include "util/span.h"

#include <ctype.h>
#include <dirent.h>
#include <fcntl.h>
#include <strings.h>
#include <sys/stat.h>

static bool exists(int directory, const char *name)
{
    struct stat status;
    return fstatat(directory, name, &status, AT_SYMLINK_NOFOLLOW) == 0;
}

/* The download's own file serves as the probe. */
static bool ignores_case(const struct download *download, int parent)
{
    struct output_path_sibling upper = download->name;
    for (char *at = upper.name; *at; at++)
        *at = (char)toupper((unsigned char)*at);
    return exists(parent, upper.name);
}

struct walk {
    struct span rest; /* of the path */
    bool differs;
    char found[NAME_MAX + 1]; /* the disk's spelling, if it differs only in the case of ASCII */
};

static void check_next_part(int directory, void *arg)
{
    struct walk *walk = arg;
    struct span part = span_take(&walk->rest, '/');
    int fd = walk->differs ? -1 : openat(directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *listing = fd < 0 ? NULL : fdopendir(fd);
    if (!listing) {
        file_close(fd);
        return;
    }
    *walk->found = '\0';
    const struct dirent *entry;
    while ((entry = readdir(listing)) && !span_is(part, entry->d_name))
        if (strlen(entry->d_name) == part.length &&
            strncasecmp(entry->d_name, part.at, part.length) == 0)
            memccpy(walk->found, entry->d_name, '\0', sizeof walk->found);
    walk->differs = !entry;
    closedir(listing);
}

/* Listing takes long, so it needs a reason. */
static bool may_collide(const struct download *download)
{
    int parent = output_path_open_parent(download->target, false);
    struct version_record held;
    bool is_known = version_record_read(download->target, &held) && held.intact;
    bool may = is_known ? strcmp(held.announcement.name, download->announcement.name) != 0
                        : parent >= 0 && exists(parent, file_leaf(download->target->path)) &&
                              ignores_case(download, parent);
    file_close(parent);
    return may;
}

bool spelling_collides(const struct download *download, struct error *error)
{
    const struct output_path *target = download->target;
    const char *name = download->announcement.name;
    if (strcmp(target->path, name) != 0 || !may_collide(download))
        return false;
    struct walk walk = {.rest = span_of(name)};
    file_close(file_open_parent(target->directory, name, false, check_next_part, &walk));
    if (walk.differs && *walk.found)
        error_set(error, "this disk cannot tell its name from \"%s\", which is there", walk.found);
    else if (walk.differs)
        error_set(error, "this disk cannot tell its name from that of another file");
    return walk.differs;
}
