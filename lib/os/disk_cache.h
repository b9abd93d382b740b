/*
 * The index of a cache directory. It keeps the files within a capacity by evicting the least
 * recently used. Unsolicited files displace requested ones up to half of the capacity, and beyond
 * that only each other. What a file holds, and how it is written, is up to the user.
 */
#pragma once

#include "os/cache_dir.h"
#include "util/hash_table.h"

#include <sys/queue.h>

enum {
    DISK_CACHE_ENTRIES_MAX = 1 << 20,
    DISK_CACHE_BLOCK = 4096
};

/* The first member of the user's record, which comes from malloc() and which the cache frees. */
struct disk_cache_entry {
    struct hash_table_link link;
    TAILQ_ENTRY(disk_cache_entry) by_use;
    uint64_t cost; /* bytes on disk */
    bool is_unsolicited;
};

TAILQ_HEAD(disk_cache_list, disk_cache_entry);

struct disk_cache;

struct disk_cache_ops {
    const char *format; /* as for cache_dir_open() */
    size_t key_offset;  /* of the string in a record by which it is found */
    /* Makes the record of a file that is named by a cache key. NULL has the file deleted. */
    struct disk_cache_entry *(*load)(const struct disk_cache *cache, const char *file_name);
    /* Whether another file is what a crash left of a download. May be NULL. */
    bool (*is_partial)(const char *file_name);
    /* Deletes the files of an entry that is about to be freed. */
    void (*delete_files)(const struct disk_cache *cache, struct disk_cache_entry *entry);
    /* Whether an entry must not be evicted now. May be NULL. */
    bool (*is_pinned)(const struct disk_cache *cache, const struct disk_cache_entry *entry);
};

struct disk_cache {
    const struct disk_cache_ops *ops;
    void *arg;
    int directory;
    uint64_t capacity; /* the user may change it, and then calls disk_cache_make_room() */
    uint64_t reserved;
    struct hash_table entries;
    struct disk_cache_lru {
        struct disk_cache_list list; /* least recently used first */
        uint64_t cost;
    } requested, unsolicited;
    struct disk_cache_list scanned;
};

/* Creates and locks the directory, and starts with an empty index. Returns NULL with an error. */
struct disk_cache *disk_cache_open(const char *path, uint64_t capacity,
                                   const struct disk_cache_ops *ops, void *arg,
                                   struct error *error);
void disk_cache_close(struct disk_cache *cache);

/*
 * The files of earlier runs are taken in by two steps. The first reads the directory into `scanned`
 * and deletes what is damaged, and may run on a worker. The second evicts nothing.
 */
void disk_cache_scan(struct disk_cache *cache);
void disk_cache_add_scanned(struct disk_cache *cache);

/* Returns the user's record, or NULL. */
static inline void *disk_cache_find(const struct disk_cache *cache, const char *key)
{
    return hash_table_find(&cache->entries, key, HASH_TABLE_STRING);
}

static inline uint64_t disk_cache_used(const struct disk_cache *cache)
{
    return cache->requested.cost + cache->unsolicited.cost;
}

/* For a file that is in place. Its key is new, and its cost and `is_unsolicited` are set. */
void disk_cache_add(struct disk_cache *cache, struct disk_cache_entry *entry);
void disk_cache_resize(struct disk_cache *cache, struct disk_cache_entry *entry, uint64_t cost);
void disk_cache_remove(struct disk_cache *cache, struct disk_cache_entry *entry);

/* Makes it the most recently used. Once requested, it is never unsolicited again. */
void disk_cache_touch(struct disk_cache *cache, struct disk_cache_entry *entry, bool requested);

/* Evicts until `more` bytes fit beside what is cached and reserved. Returns whether they do. */
bool disk_cache_make_room(struct disk_cache *cache, uint64_t more);

/* Makes and holds room for a download. Evicts nothing if downloads alone would exceed their share.
 */
bool disk_cache_reserve(struct disk_cache *cache, uint64_t cost, bool requested);
void disk_cache_release(struct disk_cache *cache, uint64_t cost);
