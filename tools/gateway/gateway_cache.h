/* The gateway's disk cache, in which the client saves pages. docs/formats.md gives the layout. */
#pragma once

#include "os/disk_cache.h"

struct gateway_entry {
    struct disk_cache_entry disk;
    double checked_at; /* when it was last known to be current; 0 if from an earlier run */
    struct cache_key key;
};

/* Opens the cache with what earlier runs left in it. Returns NULL with an error. */
struct disk_cache *gateway_cache_open(const char *path, uint64_t capacity, struct error *error);

/* A page's entry, or NULL. */
struct gateway_entry *gateway_cache_find(const struct disk_cache *cache, const char *name);

/* The page's file is in place, and was current at `now`. */
void gateway_cache_put(struct disk_cache *cache, const char *name, uint64_t size, bool requested,
                       double now);

/* What a page of this size takes on disk. */
uint64_t gateway_cache_cost(uint64_t size);
