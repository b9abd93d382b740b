/* Questions about paths that may not exist yet. None changes anything. */
#pragma once

#include <limits.h>
#include <stdbool.h>

/* The directory that holds what a path names. Returns `parent`. */
char *path_parent(const char *path, char parent[PATH_MAX]);

/* Whether file_make_directory() would succeed. Like the next, it sets errno. */
bool path_can_make_directory(const char *path);

/* Whether this user could make files in a directory, once that is made. */
bool path_can_write_in(const char *path);

/* Whether `inner` is `outer` or lies below it, however the two are spelt. */
bool path_contains(const char *outer, const char *inner);
