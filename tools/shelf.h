/*
 * Keeps a directory of cached pages within a size, dropping the least recently used. Pages that
 * were only overheard push out others up to half of it, and then only each other. Each file is
 * named by a digest of its page's name. docs/formats.md gives the layout.
 */
#pragma once

#include "os/cache_dir.h"

#include <stdint.h>

enum {
    SHELF_PAGES_MAX = 1 << 20
};

struct shelf;

/* Creates and locks the directory, which must be empty or a cache. Returns NULL with an error. */
struct shelf *shelf_open(const char *path, uint64_t capacity, struct error *error);
void shelf_close(struct shelf *shelf);

int shelf_directory(const struct shelf *shelf);

/* Whether the page is there; that counts as a use. `checked_at` is 0 if from an earlier run. */
bool shelf_use(struct shelf *shelf, const struct cache_key *key, double *checked_at);

/* The file is in place, and was current at `now`. */
void shelf_note(struct shelf *shelf, const struct cache_key *key, uint64_t size, bool asked,
                double now);
void shelf_remove(struct shelf *shelf, const struct cache_key *key);

/* Makes room for a download, unless downloads would then take more than they may. */
bool shelf_reserve(struct shelf *shelf, uint64_t size, bool asked);
void shelf_release(struct shelf *shelf, uint64_t size);
