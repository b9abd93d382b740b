/* The files below the content root, as workers read them. Failures set errno. */
#pragma once

#include "daemon/content/watch.h"
#include "wire/fdt.h"

#include <sys/stat.h>

/* What is learned on the way to a page. */
struct path_info {
    const struct watch *watch; /* or NULL, and then nothing is learned */
    uint64_t last_good_root;   /* the identity of the last root that had a page, or 0 */

    bool watched;           /* inotify will report changes to it */
    int directory;          /* the watch's number for the one that holds it */
    uint64_t root_identity; /* 0 if there is no root, or an empty one in that one's place */
};

/*
 * Opens the directory of the page `name`, through no symbolic link below the root. With
 * `path_info`, every directory on the way is watched from now on.
 */
int docroot_open_parent(const char *root, const char *name, struct path_info *path_info);

/* For these two, whatever is not a regular file gives ENOENT. */
bool docroot_status(int parent, const char *name, struct stat *status);
int docroot_open(int parent, const char *name, struct stat *status);

enum writers {
    WRITERS_UNKNOWN,
    WRITERS_NONE,
    WRITERS_SOME
};

/* Whether a local file is open for writing. The kernel tells only its owner, or CAP_LEASE. */
enum writers docroot_find_writers(int fd);

/* Gives a page's status without waiting for a disk, or fails. Any link is followed. */
bool docroot_status_nowait(const char *root, const char *name, struct stat *status);

/* Whether an errno says that there is no such page, rather than that it cannot be read. */
bool docroot_is_not_found(int err);

/* Memory for a stripe, with the zeros after it that parity_make() wants. */
uint8_t *docroot_allocate_stripe(const struct layout *layout, const struct stripe *stripe);

/* Reads a stripe of a page that is not compressed, if that takes no waiting for a disk. */
uint8_t *docroot_read_nowait(const char *root, const char *name, const struct version *version,
                             const struct stripe *stripe);
