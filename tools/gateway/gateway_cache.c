#include "tools/gateway/gateway_cache.h"

#include "client/output_path.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

/* With a block for the announcement, so that even empty pages fill the cache. */
uint64_t gateway_cache_cost(uint64_t size)
{
    return (howmany(size, DISK_CACHE_BLOCK) + 1) * DISK_CACHE_BLOCK;
}

static struct gateway_entry *new_entry(const char *key, uint64_t size)
{
    struct gateway_entry *entry = calloc(1, sizeof *entry);
    if (entry) {
        entry->disk.cost = gateway_cache_cost(size);
        memcpy(entry->key.text, key, sizeof entry->key.text);
    }
    return entry;
}

struct gateway_entry *gateway_cache_find(const struct disk_cache *cache, const char *name)
{
    return disk_cache_find(cache, cache_key_of(name).text);
}

void gateway_cache_put(struct disk_cache *cache, const char *name, uint64_t size, bool requested,
                       double now)
{
    struct cache_key key = cache_key_of(name);
    struct gateway_entry *entry = disk_cache_find(cache, key.text);
    if (entry) {
        disk_cache_resize(cache, &entry->disk, gateway_cache_cost(size));
        disk_cache_touch(cache, &entry->disk, requested);
    } else if ((entry = new_entry(key.text, size))) {
        entry->disk.is_unsolicited = !requested;
        disk_cache_add(cache, &entry->disk);
    }
    if (entry)
        entry->checked_at = now;
}

static struct disk_cache_entry *load(const struct disk_cache *cache, const char *file_name)
{
    struct stat status;
    if (fstatat(cache->directory, file_name, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return NULL;
    return (struct disk_cache_entry *)new_entry(file_name, (uint64_t)status.st_size);
}

static bool is_partial(const char *file_name)
{
    return strncmp(file_name, ".pagecast-", strlen(".pagecast-")) == 0 &&
           !strstr(file_name, ".held");
}

static void delete_files(const struct disk_cache *cache, struct disk_cache_entry *entry)
{
    const char *key = ((struct gateway_entry *)entry)->key.text;
    struct output_path target = output_path_below(cache->directory, key);
    unlinkat(cache->directory, key, 0);
    unlinkat(cache->directory, output_path_sibling(&target, "held").name, 0);
}

struct disk_cache *gateway_cache_open(const char *path, uint64_t capacity, struct error *error)
{
    static const struct disk_cache_ops ops = {
        .format = "pagecast-cache 1\n",
        .key_offset = offsetof(struct gateway_entry, key),
        .load = load,
        .is_partial = is_partial,
        .delete_files = delete_files,
    };
    struct disk_cache *cache = disk_cache_open(path, capacity, &ops, NULL, error);
    if (cache) {
        disk_cache_scan(cache);
        disk_cache_add_scanned(cache);
        disk_cache_make_room(cache, 0);
    }
    return cache;
}
