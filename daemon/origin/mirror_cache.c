#include "daemon/origin/mirror_cache.h"

#include "os/file.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#define REFRESH_GAP_MIN 1.0

uint64_t mirror_cache_cost(uint64_t size)
{
    return howmany(size + CACHE_TRAILER_SIZE, DISK_CACHE_BLOCK) * DISK_CACHE_BLOCK;
}

static struct cache_entry *new_entry(const char *name, const struct response_info *info,
                                     double checked_at)
{
    size_t size = strlen(name) + 1;
    struct cache_entry *entry = malloc(sizeof *entry + size);
    if (entry) {
        *entry = (struct cache_entry){
            .disk.cost = mirror_cache_cost(info->size), .info = *info, .checked_at = checked_at};
        memcpy(entry->name, name, size);
    }
    return entry;
}

struct cache_entry *mirror_cache_put(struct mirror_cache *cache, const char *name,
                                     const struct response_info *info)
{
    double now = loop_now(cache->context->loop);
    struct cache_entry *entry = mirror_cache_find(cache, name);
    if (entry) {
        disk_cache_resize(cache->disk, &entry->disk, mirror_cache_cost(info->size));
        entry->info = *info;
        entry->checked_at = now;
    } else if ((entry = new_entry(name, info, now))) {
        disk_cache_add(cache->disk, &entry->disk);
        revalidator_add(cache->revalidator, &entry->refresh, now);
        cache->hooks.added(cache->hooks.arg);
    }
    return entry;
}

bool mirror_cache_remove(struct mirror_cache *cache, const char *name)
{
    struct cache_entry *entry = mirror_cache_find(cache, name);
    if (!entry)
        return false;
    disk_cache_remove(cache->disk, &entry->disk);
    return true;
}

struct removal {
    struct job job;
    int directory;
    struct cache_key key;
};

static bool run_removal(struct job *job)
{
    const struct removal *removal = (struct removal *)job;
    unlinkat(removal->directory, removal->key.text, 0);
    return true;
}

/* A withdrawn page must not come back at the next start. */
static void after_removal(struct job *job)
{
    if (job->cancelled)
        run_removal(job);
    free(job);
}

static void delete_files(const struct disk_cache *disk, struct disk_cache_entry *evicted)
{
    struct mirror_cache *cache = disk->arg;
    struct cache_entry *entry = (struct cache_entry *)evicted;
    revalidator_remove(cache->revalidator, &entry->refresh);
    struct removal *removal = malloc(sizeof *removal);
    if (!removal)
        return;
    *removal = (struct removal){
        {.run = run_removal, .done = after_removal}, disk->directory, cache_key_of(entry->name)};
    thread_pool_submit(cache->worker, &removal->job);
}

static bool is_pinned(const struct disk_cache *disk, const struct disk_cache_entry *entry)
{
    const struct mirror_cache *cache = disk->arg;
    return cache->hooks.is_needed(cache->hooks.arg, ((const struct cache_entry *)entry)->name);
}

static struct disk_cache_entry *load(const struct disk_cache *disk, const char *file_name)
{
    int fd = openat(disk->directory, file_name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    struct stat status;
    char trailer[CACHE_TRAILER_SIZE];
    char name[NAME_SIZE];
    struct response_info info;
    bool is_valid =
        fd >= 0 && fstat(fd, &status) == 0 && status.st_size >= CACHE_TRAILER_SIZE &&
        file_read_at(fd, trailer, sizeof trailer, (uint64_t)status.st_size - sizeof trailer) &&
        cache_trailer_parse(trailer, name, &info) &&
        info.size + sizeof trailer == (uint64_t)status.st_size &&
        strcmp(cache_key_of(name).text, file_name) == 0;
    file_close(fd);
    if (!is_valid)
        return NULL;
    const struct loop *loop = ((const struct mirror_cache *)disk->arg)->context->loop;
    double age = fmax(loop_wall(loop) - (double)status.st_mtime, 0);
    return (struct disk_cache_entry *)new_entry(name, &info, loop_now(loop) - age);
}

static bool is_partial(const char *file_name)
{
    return strncmp(file_name, MIRROR_CACHE_PARTIAL, strlen(MIRROR_CACHE_PARTIAL)) == 0;
}

static const struct disk_cache_ops ops = {
    .format = "pagecast-origin-cache 1\n",
    .key_offset = offsetof(struct cache_entry, name),
    .load = load,
    .is_partial = is_partial,
    .delete_files = delete_files,
    .is_pinned = is_pinned,
};

void mirror_cache_reconfigure(struct mirror_cache *cache)
{
    cache->disk->capacity = (uint64_t)cache->context->config->origins.cache_size;
    disk_cache_make_room(cache->disk, 0);
}

static bool run_scan(struct job *job)
{
    disk_cache_scan(((struct mirror_cache *)job)->disk);
    return true;
}

static void after_scan(struct job *job)
{
    struct mirror_cache *cache = (struct mirror_cache *)job;
    if (cache->closing)
        return;
    struct disk_cache_entry *entry;
    TAILQ_FOREACH (entry, &cache->disk->scanned, by_use)
        revalidator_add(cache->revalidator, &((struct cache_entry *)entry)->refresh,
                        loop_now(cache->context->loop));
    disk_cache_add_scanned(cache->disk);
    cache->is_scanned = true;
    mirror_cache_reconfigure(cache);
    cache->hooks.added(cache->hooks.arg);
}

bool mirror_cache_can_open(const char *path, struct error *error)
{
    return cache_dir_can_open(path, ops.format, error);
}

struct mirror_cache *mirror_cache_new(const struct context *context, const char *path,
                                      const struct mirror_cache_hooks *hooks, struct error *error)
{
    size_t size = strlen(path) + 1;
    struct mirror_cache *cache = malloc(sizeof *cache + size);
    if (!cache) {
        error_set(error, "out of memory");
        return NULL;
    }
    *cache = (struct mirror_cache){
        .scan = {.run = run_scan, .done = after_scan},
        .context = context,
        .hooks = *hooks,
        .disk = disk_cache_open(path, 0, &ops, cache, error),
        .worker = thread_pool_new(context->loop, 1),
        .revalidator = revalidator_new(REFRESH_GAP_MIN),
    };
    memcpy(cache->path, path, size);
    if (cache->disk && ((cache->worker && cache->revalidator) ||
                        error_set(error, "cannot start: %s", strerror(errno)))) {
        thread_pool_submit(cache->worker, &cache->scan);
        return cache;
    }
    mirror_cache_free(cache);
    return NULL;
}

void mirror_cache_free(struct mirror_cache *cache)
{
    if (!cache)
        return;
    cache->closing = true;
    thread_pool_free(cache->worker);
    disk_cache_close(cache->disk);
    if (cache->revalidator)
        revalidator_free(cache->revalidator);
    free(cache);
}
