/* A directory whose files the program may delete, each named by a digest of a page's name. */
#pragma once

#include "util/error.h"

struct cache_key {
    char text[33];
};

struct cache_key cache_key_of(const char *name);
bool cache_key_is_valid(const char *file_name);

/*
 * Creates and locks the directory. It must be empty, or marked with the line `format`, so that no
 * file of the user's is ever evicted. Returns -1 with an error.
 */
int cache_dir_open(const char *path, const char *format, struct error *error);

/* Whether that would succeed, but for the lock. Changes nothing. */
bool cache_dir_can_open(const char *path, const char *format, struct error *error);

/* Marks an open directory again if it was emptied. If it was removed, the descriptor gets a new
 * one. */
bool cache_dir_restore(int directory, const char *path, const char *format, struct error *error);
