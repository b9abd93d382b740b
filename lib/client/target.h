/* Where a received page goes. */
#pragma once

#include "util/error.h"
#include "wire/name.h"

/* The descriptors belong to whoever made the target. */
struct target {
    int directory;
    char path[NAME_SIZE]; /* below the directory; no symbolic link in it is followed */
    int stream;           /* if not -1, the page is copied here, and the directory is scratch */
};

/* A page under its own name below an open directory. */
struct target target_below(int directory, const char *name);

/*
 * A path that the user gave, where "-" is standard output. A symbolic link is followed, and a
 * device or a pipe is written to rather than replaced.
 */
bool target_open(struct target *target, const char *path, struct error *error);

/* The directory that the user gave for pages, made if it is missing. `needs` is as for access(). */
bool target_open_directory(struct target *target, const char *path, int needs, struct error *error);

/* Releases what either of those two opened. */
void target_close(struct target *target);

/* Opens the directory that holds the page. Returns -1 with errno set. */
int target_open_parent(const struct target *target, bool create);

/* A hidden name beside the page, the same each time: ".pagecast-HASH.SUFFIX". */
struct target_sibling {
    char name[48];
};
struct target_sibling target_sibling(const struct target *target, const char *suffix);
