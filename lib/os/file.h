/* Files, read whole and written safely. Functions without a `struct error` set errno. */
#pragma once

#include "util/error.h"

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

/* Closes `fd` if it is one, and keeps errno. */
void file_close(int fd);

bool file_write_all(int fd, const void *bytes, size_t size);
bool file_write_at(int fd, const void *bytes, size_t size, uint64_t offset);

/* A file that ends too soon gives ENODATA. */
bool file_read_at(int fd, void *bytes, size_t size, uint64_t offset);

/*
 * Reads a file, relative to `directory` (or AT_FDCWD), into memory that the caller frees. A zero
 * byte follows, which `size` does not count. Returns NULL if it cannot, or past `limit` bytes; the
 * error starts with the path, and errno is set too.
 */
char *file_load(int directory, const char *path, size_t limit, size_t *size, struct error *error);

/* Replaces `name` in `directory` so that a crash leaves the old file or the new one, whole. */
bool file_replace(int directory, const char *name, const void *bytes, size_t size, mode_t mode);

/* Opens a directory that the user named, creating it and its parents if they are missing. */
int file_make_directory(const char *path);

/*
 * Opens the directory that holds the relative `path` below `root`, and follows no symbolic link on
 * the way. `path` has no "." or ".." parts. With `create`, missing directories are made. `visit`,
 * if not NULL, sees each directory before anything in it is opened.
 */
int file_open_parent(int root, const char *path, bool create, void (*visit)(int fd, void *arg),
                     void *arg);

/* Calls `visit` with each name in a directory. Returns false if it cannot, or once that does. */
bool file_list(int directory, bool (*visit)(const char *file_name, void *arg), void *arg);

/* What follows the last slash. */
const char *file_leaf(const char *path);
