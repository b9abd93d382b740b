#include "tools/gateway/gateway_cache.h"

#include "client/download.h"
#include "os/socket.h"
#include "tools/gateway/stored_heads.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

/* Of a disk that is short, a part is left for what a download writes beside its page. */
enum {
    SPARE_FRACTION = 16,
    SPARE_MAX = 64 * 1024 * 1024
};

/* With a block for the announcement, so that even empty pages fill the cache. */
uint64_t gateway_cache_cost(uint64_t size)
{
    return (howmany(size, DISK_CACHE_BLOCK) + 1) * DISK_CACHE_BLOCK;
}

uint64_t gateway_cache_largest_page(const struct gateway_cache *cache)
{
    return (MAX(cache->disk->capacity / DISK_CACHE_BLOCK, 1) - 1) * DISK_CACHE_BLOCK;
}

static void measure_disk(struct gateway_cache *cache)
{
    struct output_path target = gateway_cache_target(cache, "");
    uint64_t usable = MIN(download_room(&target), UINT64_MAX / 2) + disk_cache_used(cache->disk);
    if (usable - MIN(usable, SPARE_MAX) < cache->size_limit)
        usable += client_disk_usage(cache->client);
    usable -= MIN(usable / SPARE_FRACTION, SPARE_MAX);
    cache->disk->capacity = MIN(cache->size_limit, usable);
}

void gateway_cache_fit_disk(struct gateway_cache *cache)
{
    measure_disk(cache);
    if (cache->disk->reserved > 0)
        disk_cache_make_room(cache->disk, 0);
}

bool gateway_cache_reserve(struct gateway_cache *cache, uint64_t size, bool requested)
{
    measure_disk(cache);
    if (!disk_cache_reserve(cache->disk, gateway_cache_cost(size), requested))
        return false;
    gateway_cache_fit_disk(cache); /* an evicted file frees nothing while it is being sent */
    return true;
}

static struct gateway_entry *new_entry(const char *key, uint64_t size)
{
    struct gateway_entry *entry = calloc(1, sizeof *entry);
    if (entry) {
        entry->disk.cost = gateway_cache_cost(size);
        memcpy(entry->file_name, key, sizeof(struct cache_key));
    }
    return entry;
}

struct output_path gateway_cache_target(const struct gateway_cache *cache, const char *name)
{
    return output_path_below(cache->disk->directory, cache_key_of(name).text);
}

struct gateway_entry *gateway_cache_find(const struct gateway_cache *cache, const char *name)
{
    return disk_cache_find(cache->disk, cache_key_of(name).text);
}

static void close_page(struct gateway_cache *cache, struct gateway_entry *entry)
{
    if (!entry->open)
        return;
    TAILQ_REMOVE(&cache->open_pages, entry->open, by_use);
    cache->open_count--;
    open_page_release(entry->open);
    entry->open = NULL;
}

struct open_page *gateway_cache_page(struct gateway_cache *cache, struct gateway_entry *entry)
{
    if (!entry)
        return NULL;
    if (entry->open && open_page_is_intact(entry->open)) {
        TAILQ_REMOVE(&cache->open_pages, entry->open, by_use);
    } else {
        close_page(cache, entry);
        if (cache->open_count == cache->open_limit)
            close_page(cache, TAILQ_FIRST(&cache->open_pages)->entry);
        struct output_path target = output_path_below(cache->disk->directory, entry->file_name);
        entry->open = open_page_new(&target, cache->client);
        if (!entry->open)
            return NULL;
        entry->open->entry = entry;
        cache->open_count++;
    }
    TAILQ_INSERT_TAIL(&cache->open_pages, entry->open, by_use);
    return entry->open;
}

void gateway_cache_put(struct gateway_cache *cache, const char *name, uint64_t size, bool requested,
                       double now)
{
    struct cache_key key = cache_key_of(name);
    struct gateway_entry *entry = disk_cache_find(cache->disk, key.text);
    if (entry) {
        close_page(cache, entry);
        disk_cache_resize(cache->disk, &entry->disk, gateway_cache_cost(size));
        disk_cache_touch(cache->disk, &entry->disk, requested);
    } else if ((entry = new_entry(key.text, size))) {
        entry->disk.is_unsolicited = !requested;
        disk_cache_add(cache->disk, &entry->disk);
    }
    if (entry)
        entry->checked_at = now;
    if (entry && !cache->has_key) /* that time may have been a forger's */
        entry->announced_time = 0;
}

void gateway_cache_remove(struct gateway_cache *cache, const char *name)
{
    struct gateway_entry *entry = gateway_cache_find(cache, name);
    if (entry)
        disk_cache_remove(cache->disk, &entry->disk);
}

void gateway_cache_note_version(struct gateway_cache *cache,
                                const struct announcement *announcement)
{
    struct gateway_entry *entry = gateway_cache_find(cache, announcement->name);
    if (!entry || announcement->version.time < entry->announced_time)
        return;
    entry->announced_time = announcement->version.time;
    memcpy(entry->announced_sha256, announcement->version.sha256, sizeof entry->announced_sha256);
}

static struct disk_cache_entry *load(const struct disk_cache *cache, const char *file_name)
{
    struct stat status;
    if (fstatat(cache->directory, file_name, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return NULL;
    return (struct disk_cache_entry *)new_entry(file_name, (uint64_t)status.st_size);
}

static void delete_files(const struct disk_cache *cache, struct disk_cache_entry *entry)
{
    close_page(cache->arg, (struct gateway_entry *)entry);
    stored_heads_unload(cache->arg, (struct gateway_entry *)entry);
    const char *key = ((struct gateway_entry *)entry)->file_name;
    struct output_path target = output_path_below(cache->directory, key);
    unlinkat(cache->directory, key, 0);
    unlinkat(cache->directory, output_path_sibling(&target, "held").name, 0);
}

bool gateway_cache_open(struct gateway_cache *cache, const struct loop *loop,
                        const struct gateway_options *options, const struct client *client,
                        struct error *error)
{
    static const struct disk_cache_ops ops = {
        .format = "pagecast-cache 1\n",
        .key_offset = offsetof(struct gateway_entry, file_name),
        .load = load,
        .delete_files = delete_files,
    };
    *cache = (struct gateway_cache){
        .disk = disk_cache_open(options->cache, options->cache_size, &ops, cache, error),
        .size_limit = options->cache_size,
        .client = client,
        .path = options->cache,
        .has_key = options->client.key != NULL,
        .loop = loop,
        .loaded_heads = TAILQ_HEAD_INITIALIZER(cache->loaded_heads),
        .open_pages = TAILQ_HEAD_INITIALIZER(cache->open_pages),
        .open_limit = (size_t)MIN(socket_raise_limit() / 8 + 1, GATEWAY_OPEN_PAGES_MAX),
    };
    if (!cache->disk)
        return false;
    disk_cache_scan(cache->disk);
    disk_cache_add_scanned(cache->disk);
    stored_heads_scan(cache);
    struct response *sites = stored_heads_find(cache, HEAD_SITES_KEY, true);
    cache->sites = sites ? response_hold(sites) : NULL;
    disk_cache_make_room(cache->disk, 0);
    measure_disk(cache);
    return true;
}

void gateway_cache_restore(struct gateway_cache *cache)
{
    struct error error;
    if (!cache_dir_restore(cache->disk->directory, cache->path, cache->disk->ops->format, &error))
        log_limited(&cache->failures, "%s", error.text);
}

void gateway_cache_close(struct gateway_cache *cache)
{
    while (cache->open_count > 0)
        close_page(cache, TAILQ_FIRST(&cache->open_pages)->entry);
    while (cache->head_memory > 0)
        stored_heads_unload(cache, TAILQ_FIRST(&cache->loaded_heads));
    response_release(cache->sites);
    disk_cache_close(cache->disk);
}
