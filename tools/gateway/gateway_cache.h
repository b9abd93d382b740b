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

struct gateway_cache;

/* Creates and locks the directory, which must be empty or a cache. Returns NULL with an error. */
struct gateway_cache *gateway_cache_open(const char *path, uint64_t capacity, struct error *error);
void gateway_cache_close(struct gateway_cache *shelf);

int gateway_cache_directory(const struct gateway_cache *shelf);

/* Whether the page is there; that counts as a use. `checked_at` is 0 if from an earlier run. */
bool gateway_cache_use(struct gateway_cache *shelf, const struct cache_key *key,
                       double *checked_at);

/* The file is in place, and was current at `now`. */
void gateway_cache_note(struct gateway_cache *shelf, const struct cache_key *key, uint64_t size,
                        bool asked, double now);
void gateway_cache_remove(struct gateway_cache *shelf, const struct cache_key *key);

/* Makes room for a download, unless downloads would then take more than they may. */
bool gateway_cache_reserve(struct gateway_cache *shelf, uint64_t size, bool asked);
void gateway_cache_release(struct gateway_cache *shelf, uint64_t size);
