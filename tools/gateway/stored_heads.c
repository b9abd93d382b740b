#include "tools/gateway/stored_heads.h"

#include "os/file.h"
#include "tools/gateway/head_file.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static void name_file(const char *digits, char file_name[GATEWAY_FILE_NAME_SIZE])
{
    stpcpy(stpcpy(file_name, digits), HEAD_FILE_SUFFIX);
}

static struct gateway_entry *find_entry(const struct gateway_cache *cache, const char *digits)
{
    char file_name[GATEWAY_FILE_NAME_SIZE];
    name_file(digits, file_name);
    return disk_cache_find(cache->disk, file_name);
}

void stored_heads_unload(struct gateway_cache *cache, struct gateway_entry *entry)
{
    if (!entry->head)
        return;
    TAILQ_REMOVE(&cache->loaded_heads, entry, in_loaded);
    cache->head_memory -= entry->head->memory;
    response_release(entry->head);
    entry->head = NULL;
}

static void load(struct gateway_cache *cache, struct gateway_entry *entry, struct response *head)
{
    stored_heads_unload(cache, entry);
    while (cache->head_memory + head->memory > STORED_HEADS_MEMORY)
        stored_heads_unload(cache, TAILQ_FIRST(&cache->loaded_heads));
    entry->head = head;
    cache->head_memory += head->memory;
    TAILQ_INSERT_TAIL(&cache->loaded_heads, entry, in_loaded);
}

struct response *stored_heads_find(struct gateway_cache *cache, const char *key, bool requested)
{
    struct gateway_entry *entry = find_entry(cache, cache_key_of(key).text);
    if (!entry)
        return NULL;
    struct response *head = entry->head ? response_hold(entry->head)
                                        : head_file_read(cache->disk->directory, entry->file_name,
                                                         key, cache->client, cache->loop);
    if (!head) {
        disk_cache_remove(cache->disk, &entry->disk);
        return NULL;
    }
    load(cache, entry, head);
    if (requested)
        disk_cache_touch(cache->disk, &entry->disk, true);
    return head;
}

static struct gateway_entry *new_entry(const char *digits, uint64_t cost)
{
    struct gateway_entry *entry = calloc(1, sizeof *entry);
    if (!entry)
        return NULL;
    name_file(digits, entry->file_name);
    entry->disk = (struct disk_cache_entry){.cost = cost, .is_unsolicited = true};
    return entry;
}

static void remove_web_body(struct gateway_cache *cache, const char *key)
{
    char name[NAME_WEB_SIZE];
    url_web_name(key, name);
    gateway_cache_remove(cache, name);
}

/* A page that its origin has withdrawn must not stay on the disk. */
static void remove_other_bodies(struct gateway_cache *cache, const char *key,
                                const struct response *head)
{
    char name[NAME_SIZE];
    if (!name_is_web(span_of(head->name)))
        remove_web_body(cache, key);
    if (!url_plain_name(key, name) || strcmp(name, head->name) == 0)
        return;
    const struct open_page *page = gateway_cache_page(cache, gateway_cache_find(cache, name));
    if (page && page->response->time <= head->time)
        gateway_cache_remove(cache, name);
}

/* An older head never outlives a newer one that finds no room. */
static struct gateway_entry *make_entry(struct gateway_cache *cache, const char *key, uint64_t cost)
{
    struct cache_key digits = cache_key_of(key);
    struct gateway_entry *entry = find_entry(cache, digits.text);
    if (entry && entry->disk.cost == cost)
        return entry;
    bool is_unsolicited = !entry || entry->disk.is_unsolicited;
    if (entry)
        disk_cache_remove(cache->disk, &entry->disk);
    if (!disk_cache_reserve(cache->disk, cost, true))
        return NULL;
    disk_cache_release(cache->disk, cost);
    entry = new_entry(digits.text, cost);
    if (entry) {
        entry->disk.is_unsolicited = is_unsolicited;
        disk_cache_add(cache->disk, &entry->disk);
    }
    return entry;
}

static void put(struct gateway_cache *cache, const struct heard_head *heard)
{
    const struct head *head = heard->head;
    double now = loop_now(cache->loop);
    bool may_keep =
        head->status == HEAD_STATUS_VOID || cache_policy_of(head->status, head->fields).is_storable;
    struct response *response = response_of_head(
        may_keep ? head : &(struct head){.time = head->time, .fields = span_of("")},
        now - heard->age, now);
    if (response && strcmp(head->key, HEAD_SITES_KEY) == 0) {
        response_release(cache->sites);
        cache->sites = response_hold(response);
    }
    if (response)
        remove_other_bodies(cache, head->key, response);
    struct gateway_entry *entry = make_entry(cache, head->key, head_file_cost(heard->size));
    if (!entry || !response) {
        response_release(response);
        if (entry)
            disk_cache_remove(cache->disk, &entry->disk);
        return;
    }
    load(cache, entry, response);
    if (response == cache->sites) /* it is needed after a restart */
        disk_cache_touch(cache->disk, &entry->disk, true);
    if (!may_keep || !head_file_write(cache->disk->directory, entry->file_name, heard, cache->loop))
        unlinkat(cache->disk->directory, entry->file_name, 0);
}

/* The daemon passes an error on if it has no copy to serve instead, but this cache may have one. */
static bool outlasts(const struct response *stored, const struct head *head, double now)
{
    struct cache_request anyone = cache_policy_request(span_of(""), span_of(""));
    if (!response_is_error(head->status) || stored->status == HEAD_STATUS_VOID ||
        response_is_error(stored->status))
        return false;
    bool is_fresh = stored->is_from_origin && now - stored->born_at < stored->policy.lifetime;
    return !cache_policy_of(head->status, head->fields).is_storable ||
           ((stored->policy.stale_if_error != CACHE_UNSET || is_fresh) &&
            cache_policy_allows_on_error(&stored->policy, &anyone, now - stored->born_at));
}

void stored_heads_offer(struct gateway_cache *cache, const struct heard_head *heard)
{
    const struct response *stored = strcmp(heard->head->key, HEAD_SITES_KEY) == 0
                                        ? cache->sites
                                        : stored_heads_find(cache, heard->head->key, false);
    if (!stored ||
        (heard->head->time > stored->time && !outlasts(stored, heard->head, loop_now(cache->loop))))
        put(cache, heard);
}

struct response *stored_heads_take_answer(struct gateway_cache *cache,
                                          const struct url_outcome *outcome)
{
    const struct heard_head *heard = outcome->head;
    const struct head *head = heard->head;
    double now = loop_now(cache->loop);
    struct response *stored = stored_heads_find(cache, head->key, true);
    /* Without a key, a later time may be a forger's or a wrong clock's. */
    if (stored && outcome->is_named && !cache->has_key &&
        (stored->time > head->time ||
         (stored->time == head->time && now - stored->born_at > heard->age + 1))) {
        put(cache, heard);
        stored = stored_heads_find(cache, head->key, true);
    }
    struct gateway_entry *body = *head->name ? gateway_cache_find(cache, head->name) : NULL;
    if (body && !cache->has_key)
        body->announced_time = 0;
    bool is_void = stored && stored->status == HEAD_STATUS_VOID;
    if (stored && stored->time > head->time && (is_void || stored->heard_at < outcome->asked_at))
        return NULL;
    if (!stored || is_void || stored->time < head->time)
        return response_of_head(head, now - heard->age, now);
    stored->is_unused_prefetch = false;
    return response_hold(stored);
}

void stored_heads_forget(struct gateway_cache *cache, const char *key)
{
    struct gateway_entry *entry = find_entry(cache, cache_key_of(key).text);
    if (entry)
        disk_cache_remove(cache->disk, &entry->disk);
    remove_web_body(cache, key);
    char name[NAME_SIZE];
    if (*key == '/' && !*url_query(key) && name_decode(key, strlen(key), name) == NAME_OK)
        gateway_cache_remove(cache, name);
}

enum web_body stored_heads_of_web_body(const struct gateway_cache *cache, const char *name)
{
    const struct gateway_entry *entry = find_entry(cache, name + strlen(NAME_WEB_PREFIX));
    return !entry                                                   ? WEB_BODY_UNKNOWN
           : entry->head && entry->head->status == HEAD_STATUS_VOID ? WEB_BODY_VOID
                                                                    : WEB_BODY_STORABLE;
}

static bool scan_file(const char *file_name, void *arg)
{
    struct gateway_cache *cache = arg;
    struct cache_key digits = {0};
    struct stat status;
    if (strlen(file_name) + 1 != GATEWAY_FILE_NAME_SIZE)
        return true;
    memcpy(digits.text, file_name, sizeof digits.text - 1);
    if (!cache_key_is_valid(digits.text) ||
        strcmp(file_name + strlen(digits.text), HEAD_FILE_SUFFIX) != 0 ||
        fstatat(cache->disk->directory, file_name, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return true;
    uint64_t cost = gateway_cache_cost((uint64_t)status.st_size) - DISK_CACHE_BLOCK;
    struct gateway_entry *entry = new_entry(digits.text, cost);
    if (entry) {
        entry->disk.is_unsolicited = false; /* as the pages of earlier runs */
        disk_cache_add(cache->disk, &entry->disk);
    }
    return true;
}

void stored_heads_scan(struct gateway_cache *cache)
{
    file_list(cache->disk->directory, scan_file, cache);
}
