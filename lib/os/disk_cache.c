#include "os/disk_cache.h"

#include "os/file.h"

#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#define UNSOLICITED_SHARE 0.5

enum {
    PINNED_SKIPS_MAX = 1024 /* so that one eviction cannot hold up the event loop */
};

static struct disk_cache_lru *lru_of(struct disk_cache *cache, const struct disk_cache_entry *entry)
{
    return entry->is_unsolicited ? &cache->unsolicited : &cache->requested;
}

static void lru_append(struct disk_cache *cache, struct disk_cache_entry *entry)
{
    struct disk_cache_lru *lru = lru_of(cache, entry);
    lru->cost += entry->cost;
    TAILQ_INSERT_TAIL(&lru->list, entry, by_use);
}

static void lru_remove(struct disk_cache *cache, struct disk_cache_entry *entry)
{
    struct disk_cache_lru *lru = lru_of(cache, entry);
    lru->cost -= entry->cost;
    TAILQ_REMOVE(&lru->list, entry, by_use);
}

void disk_cache_add(struct disk_cache *cache, struct disk_cache_entry *entry)
{
    hash_table_insert(&cache->entries, &entry->link);
    lru_append(cache, entry);
}

void disk_cache_resize(struct disk_cache *cache, struct disk_cache_entry *entry, uint64_t cost)
{
    lru_of(cache, entry)->cost += cost - entry->cost;
    entry->cost = cost;
}

void disk_cache_remove(struct disk_cache *cache, struct disk_cache_entry *entry)
{
    cache->ops->delete_files(cache, entry);
    lru_remove(cache, entry);
    hash_table_remove(&cache->entries, &entry->link);
    free(entry);
}

void disk_cache_touch(struct disk_cache *cache, struct disk_cache_entry *entry, bool requested)
{
    lru_remove(cache, entry);
    entry->is_unsolicited &= !requested;
    lru_append(cache, entry);
}

static bool fits(const struct disk_cache *cache, uint64_t more)
{
    return disk_cache_used(cache) + cache->reserved + more <= cache->capacity &&
           cache->entries.count < DISK_CACHE_ENTRIES_MAX;
}

/* Evicts from one list until `more` bytes fit, or the list is down to `least` bytes. */
static void evict(struct disk_cache *cache, const struct disk_cache_lru *lru, uint64_t more,
                  double least)
{
    size_t skips = MIN(cache->entries.count, PINNED_SKIPS_MAX);
    struct disk_cache_entry *next;
    for (struct disk_cache_entry *entry = TAILQ_FIRST(&lru->list);
         entry && skips > 0 && !fits(cache, more) && (double)lru->cost > least; entry = next) {
        next = TAILQ_NEXT(entry, by_use);
        if (cache->ops->is_pinned && cache->ops->is_pinned(cache, entry)) {
            disk_cache_touch(cache, entry, false);
            skips--;
        } else {
            disk_cache_remove(cache, entry);
        }
    }
}

bool disk_cache_make_room(struct disk_cache *cache, uint64_t more)
{
    evict(cache, &cache->unsolicited, more,
          UNSOLICITED_SHARE * (double)cache->capacity - (double)(cache->reserved + more));
    evict(cache, &cache->requested, more, 0);
    evict(cache, &cache->unsolicited, more, 0);
    return fits(cache, more);
}

bool disk_cache_reserve(struct disk_cache *cache, uint64_t cost, bool requested)
{
    double share = requested ? 1 : UNSOLICITED_SHARE;
    if ((double)(cache->reserved + cost) > share * (double)cache->capacity ||
        !disk_cache_make_room(cache, cost))
        return false;
    cache->reserved += cost;
    return true;
}

void disk_cache_release(struct disk_cache *cache, uint64_t cost)
{
    cache->reserved -= cost;
}

static bool scan_file(const char *file_name, void *arg)
{
    struct disk_cache *cache = arg;
    bool is_key = cache_key_is_valid(file_name);
    struct disk_cache_entry *entry = is_key ? cache->ops->load(cache, file_name) : NULL;
    if (entry)
        TAILQ_INSERT_TAIL(&cache->scanned, entry, by_use);
    else if (is_key || (cache->ops->is_partial && cache->ops->is_partial(file_name)))
        unlinkat(cache->directory, file_name, 0);
    return true;
}

void disk_cache_scan(struct disk_cache *cache)
{
    file_list(cache->directory, scan_file, cache);
}

void disk_cache_add_scanned(struct disk_cache *cache)
{
    for (struct disk_cache_entry *entry; (entry = TAILQ_FIRST(&cache->scanned));) {
        TAILQ_REMOVE(&cache->scanned, entry, by_use);
        disk_cache_add(cache, entry);
    }
}

struct disk_cache *disk_cache_open(const char *path, uint64_t capacity,
                                   const struct disk_cache_ops *ops, void *arg, struct error *error)
{
    struct disk_cache *cache = calloc(1, sizeof *cache);
    if (!cache || !hash_table_init(&cache->entries, 0, ops->key_offset, HASH_TABLE_STRING)) {
        free(cache);
        error_set(error, "out of memory");
        return NULL;
    }
    cache->ops = ops;
    cache->arg = arg;
    cache->capacity = capacity;
    TAILQ_INIT(&cache->requested.list);
    TAILQ_INIT(&cache->unsolicited.list);
    TAILQ_INIT(&cache->scanned);
    cache->directory = cache_dir_open(path, ops->format, error);
    if (cache->directory >= 0)
        return cache;
    disk_cache_close(cache);
    return NULL;
}

void disk_cache_close(struct disk_cache *cache)
{
    if (!cache)
        return;
    TAILQ_CONCAT(&cache->scanned, &cache->requested.list, by_use);
    TAILQ_CONCAT(&cache->scanned, &cache->unsolicited.list, by_use);
    struct disk_cache_entry *next;
    for (struct disk_cache_entry *entry = TAILQ_FIRST(&cache->scanned); entry; entry = next) {
        next = TAILQ_NEXT(entry, by_use);
        free(entry);
    }
    hash_table_release(&cache->entries);
    file_close(cache->directory);
    free(cache);
}
