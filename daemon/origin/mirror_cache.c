#include "daemon/origin/mirror_cache.h"

#include "os/file.h"
#include "wire/http_fields.h"
#include "wire/url.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#define REFRESH_GAP_MIN 1.0
#define RELAY_CHECK_INTERVAL 0.5
#define RELAY_LINGER 3.0 /* after its broadcast, for requests for repair */

uint64_t mirror_cache_cost(uint64_t size, const struct stored_response *response)
{
    return howmany(size + cache_trailer_size(response), DISK_CACHE_BLOCK) * DISK_CACHE_BLOCK;
}

struct cache_entry *mirror_cache_find_url(const struct mirror_cache *cache, const char *web_name,
                                          const char *plain_name)
{
    struct cache_entry *entry = mirror_cache_find(cache, web_name);
    if (!entry && plain_name)
        entry = mirror_cache_find(cache, plain_name);
    return entry && entry->response->is_verbatim ? entry : NULL;
}

/* Takes the response over. */
static struct cache_entry *new_entry(const char *name, const struct response_info *info,
                                     struct stored_response *response, double checked_at)
{
    size_t size = strlen(name) + 1;
    struct cache_entry *entry = malloc(sizeof *entry + size);
    if (!entry) {
        free(response);
        return NULL;
    }
    *entry = (struct cache_entry){
        .disk.cost = mirror_cache_cost(info->size, response),
        .info = *info,
        .response = response,
        .used_at = -INFINITY,
        .reloaded_at = -INFINITY,
        .checked_at = checked_at,
    };
    memcpy(entry->name, name, size);
    return entry;
}

/* A URL that is never fresh, such as a search, gains nothing from being fetched for nobody. */
static void decide_on_refreshing(struct mirror_cache *cache, struct cache_entry *entry)
{
    bool wanted = !name_is_web(span_of(entry->name)) || entry->response->policy.lifetime > 0;
    if (wanted && !entry->is_refreshed)
        revalidator_add(cache->revalidator, &entry->refresh, loop_now(cache->context->loop));
    else if (!wanted && entry->is_refreshed)
        revalidator_remove(cache->revalidator, &entry->refresh);
    entry->is_refreshed = wanted;
}

static void drop_unneeded_relays(void *arg)
{
    struct mirror_cache *cache = arg;
    double now = loop_now(cache->context->loop);
    struct cache_entry *next;
    for (struct cache_entry *entry = LIST_FIRST(&cache->relayed); entry; entry = next) {
        next = LIST_NEXT(entry, in_relay);
        if (cache->hooks.is_needed(cache->hooks.arg, entry->name))
            entry->used_at = now;
        else if (now - fmax(entry->used_at, entry->checked_at) >= RELAY_LINGER)
            disk_cache_remove(cache->disk, &entry->disk);
    }
    if (!LIST_EMPTY(&cache->relayed))
        timer_start(&cache->relay_check, RELAY_CHECK_INTERVAL);
}

static void release_response(struct cache_entry *entry)
{
    if (entry->response->policy.no_store)
        LIST_REMOVE(entry, in_relay);
    free(entry->response);
}

struct cache_entry *mirror_cache_put(struct mirror_cache *cache, const char *name,
                                     const struct response_info *info,
                                     struct stored_response *response)
{
    struct cache_entry *entry = mirror_cache_find(cache, name);
    if (entry) {
        disk_cache_resize(cache->disk, &entry->disk, mirror_cache_cost(info->size, response));
        release_response(entry);
        entry->info = *info;
        entry->response = response;
    } else if ((entry = new_entry(name, info, response, loop_now(cache->context->loop)))) {
        disk_cache_add(cache->disk, &entry->disk);
        cache->hooks.added(cache->hooks.arg);
    } else {
        return NULL;
    }
    decide_on_refreshing(cache, entry);
    if (entry->response->policy.no_store) {
        LIST_INSERT_HEAD(&cache->relayed, entry, in_relay);
        if (!cache->relay_check.pending)
            timer_start(&cache->relay_check, RELAY_CHECK_INTERVAL);
    }
    return entry;
}

void mirror_cache_note_check(struct mirror_cache *cache, struct cache_entry *entry, bool changed)
{
    entry->checked_at = loop_now(cache->context->loop);
    entry->is_volatile = changed;
    if (entry->is_refreshed)
        revalidator_note_result(cache->revalidator, &entry->refresh, changed, entry->checked_at);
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
    if (entry->is_refreshed)
        revalidator_remove(cache->revalidator, &entry->refresh);
    release_response(entry);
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
    struct cache_trailer trailer;
    char record[URL_SIZE + HTTP_FIELDS_SIZE_MAX];
    bool is_valid = fd >= 0 && fstat(fd, &status) == 0 &&
                    cache_trailer_read(fd, (uint64_t)status.st_size, &trailer) &&
                    strcmp(cache_key_of(trailer.name).text, file_name) == 0 &&
                    file_read_at(fd, record, (size_t)trailer.record_size, trailer.info.size);
    file_close(fd);
    if (!is_valid)
        return NULL;
    const struct loop *loop = ((const struct mirror_cache *)disk->arg)->context->loop;
    double now = loop_now(loop);
    double wall_offset = loop_wall(loop) - now;
    struct stored_response *response =
        cache_trailer_response(&trailer, record, (double)status.st_mtime, wall_offset);
    if (!response || response->policy.no_store) {
        free(response);
        return NULL;
    }
    response->born_at = fmin(response->born_at, now);
    return (struct disk_cache_entry *)new_entry(trailer.name, &trailer.info, response,
                                                fmin((double)status.st_mtime - wall_offset, now));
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
        decide_on_refreshing(cache, (struct cache_entry *)entry);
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
        .relay_check = timer_make(context->loop, drop_unneeded_relays, cache),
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

static void free_responses(struct disk_cache_list *list)
{
    struct disk_cache_entry *entry;
    TAILQ_FOREACH (entry, list, by_use)
        free(((struct cache_entry *)entry)->response);
}

void mirror_cache_free(struct mirror_cache *cache)
{
    if (!cache)
        return;
    cache->closing = true;
    timer_stop(&cache->relay_check);
    while (!LIST_EMPTY(&cache->relayed))
        disk_cache_remove(cache->disk, &LIST_FIRST(&cache->relayed)->disk);
    thread_pool_free(cache->worker);
    if (cache->disk) {
        free_responses(&cache->disk->requested.list);
        free_responses(&cache->disk->unsolicited.list);
        free_responses(&cache->disk->scanned);
    }
    disk_cache_close(cache->disk);
    if (cache->revalidator)
        revalidator_free(cache->revalidator);
    free(cache);
}
