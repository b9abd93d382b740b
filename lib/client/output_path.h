/* Where a received page goes. */
#pragma once

#include "util/error.h"
#include "wire/name.h"

/* The descriptors belong to whoever made the target. */
struct output_path {
    int directory;
    char path[NAME_SIZE]; /* below the directory; no symbolic link in it is followed */
    int stream;           /* if not -1, the page is copied here, and the directory is scratch */
};

/* A page under its own name below an open directory. */
struct output_path output_path_below(int directory, const char *name);

/*
 * A path that the user gave, where "-" is standard output. A symbolic link is followed, and a
 * device or a pipe is written to rather than replaced.
 */
bool output_path_open(struct output_path *target, const char *path, struct error *error);

/* The directory that the user gave for pages, made if it is missing. `needs` is as for access(). */
bool output_path_open_directory(struct output_path *target, const char *path, int needs,
                                struct error *error);

/* Releases what either of those two opened. */
void output_path_close(struct output_path *target);

/* Opens the directory that holds the page. Returns -1 with errno set. */
int output_path_open_parent(const struct output_path *target, bool create);

/* Opens a file of that directory, unless it is a symbolic link. Returns -1 with errno set. */
int output_path_open_beside(const struct output_path *target, const char *name, int flags);

/* A hidden name beside the page, the same each time: ".pagecast-HASH.SUFFIX". */
struct output_path_sibling {
    char name[48];
};
struct output_path_sibling output_path_sibling(const struct output_path *target,
                                               const char *suffix);

/* The SUFFIX of such a name, or NULL for any other. */
const char *output_path_sibling_suffix(const char *file_name);
