#include "tools/gateway/copy.h"

#include "tools/gateway/sites.h"
#include "tools/gateway/stored_heads.h"

#include <math.h>
#include <sys/param.h>

enum {
    /* Seconds. A heuristic: what was sent for a page that is loading lasts until it is used. */
    PREFETCHED_LIFETIME = 10
};

enum name_status copy_page_name(const char *key, char name[NAME_SIZE])
{
    struct span path = url_path(key);
    return *key == '/' ? name_decode(path.at, path.length, name) : NAME_HIDDEN;
}

bool copy_name_without_head(const struct service *service, const char *key, char name[NAME_SIZE])
{
    const struct response *list = service->cache->sites;
    struct client_link link = client_link(service->client);
    struct span path = url_path(key);
    if (copy_page_name(key, name) != NAME_OK)
        return false;
    if (!*url_query(key))
        return true;
    if (!link.has_uplink || (link.takes_urls && list))
        return !list || !sites_have_mirror(list, key);
    /* A server that takes only names ignores a query. That is safe for what looks like a file. */
    return path.at[path.length - 1] != '/' &&
           strcmp(name_media_type(name), name_media_type("")) != 0;
}

/* Whether a version other than this has been announced since `time`. */
static bool is_overtaken(const struct gateway_entry *entry, const struct response *response,
                         uint64_t time)
{
    return entry->announced_time > time &&
           memcmp(entry->announced_sha256, response->sha256, sizeof entry->announced_sha256) != 0;
}

/* Lifetimes are whole seconds, so a fraction of --max-age goes into the age. */
static void age_as_file(const struct service *service, struct copy *copy, double age)
{
    double max_age = fmin(service->options->max_age, CACHE_SECONDS_MAX - 1);
    copy->policy =
        (struct cache_policy){.lifetime = (uint32_t)ceil(max_age), .stale_if_error = CACHE_UNSET};
    copy->age = age + ceil(max_age) - max_age;
}

static double checked_ago(const struct gateway_entry *entry, double now)
{
    return entry && entry->checked_at > 0 ? now - entry->checked_at : CACHE_SECONDS_MAX;
}

/* Returns false if the head's body has been replaced since. */
static bool take_head(const struct service *service, struct copy *copy, struct response *head)
{
    struct gateway_cache *cache = service->cache;
    struct gateway_entry *entry =
        *head->name ? disk_cache_find(cache->disk, head->body_key.text) : NULL;
    struct open_page *page = gateway_cache_page(cache, entry);
    if (page && !response_has_body(head, page->response->sha256)) {
        if (page->response->time > head->time)
            return false;
        page = NULL;
    }
    if (entry && is_overtaken(entry, head, head->time))
        return false;
    if (page)
        disk_cache_touch(cache->disk, &entry->disk, true);
    double now = loop_now(service->loop);
    copy->response = head;
    copy->page = page;
    copy->has_head = true;
    copy->policy = head->policy;
    copy->age = now - head->born_at;
    if (!head->is_from_origin)
        age_as_file(service, copy, fmin(copy->age, checked_ago(page ? entry : NULL, now)));
    else if (head->is_unused_prefetch && !head->policy.is_explicit &&
             head->status == HTTP_STATUS_OK)
        copy->policy.lifetime = MAX(copy->policy.lifetime, PREFETCHED_LIFETIME);
    return true;
}

static void take_page(const struct service *service, struct copy *copy, const char *key)
{
    struct gateway_cache *cache = service->cache;
    char name[NAME_SIZE];
    struct gateway_entry *entry =
        copy_name_without_head(service, key, name) ? gateway_cache_find(cache, name) : NULL;
    struct open_page *page = gateway_cache_page(cache, entry);
    struct client_link link = client_link(service->client);
    if (!entry || !page)
        return;
    disk_cache_touch(cache->disk, &entry->disk, true);
    copy->was_stored = true;
    /* With no uplink, a new version that lost a packet may never be whole. */
    if (link.has_uplink && is_overtaken(entry, page->response, page->response->time))
        return;
    bool is_older_than_head = page->response->time <= copy->head_time;
    if (is_older_than_head && (link.takes_urls || entry->checked_at <= copy->head_heard_at))
        return;
    copy->response = page->response;
    copy->page = page;
    copy->is_last_resort = link.takes_urls && sites_have_mirror(cache->sites, key);
    age_as_file(service, copy, checked_ago(entry, loop_now(service->loop)));
}

struct copy copy_find(const struct service *service, const char *key)
{
    struct response *head = stored_heads_find(service->cache, key, true);
    struct copy copy = {.head_time = head ? head->time : 0,
                        .head_heard_at = head ? head->heard_at : 0,
                        .was_stored = head != NULL};
    bool holds = head && head->policy.is_storable && take_head(service, &copy, head);
    /* A server of the first release has taken over, which renews pages but no heads. */
    struct client_link link = client_link(service->client);
    if (holds && link.has_uplink && !link.takes_urls && copy.age >= copy.policy.lifetime &&
        !link.is_down) {
        copy = (struct copy){.was_stored = true};
        holds = false;
    }
    if (!holds)
        take_page(service, &copy, key);
    return copy;
}

bool copy_is_enough(const struct copy *copy, const struct visit *visit)
{
    return copy->response &&
           (copy->page || !page_reply_needs_body(visit->exchange, copy->response));
}

enum cache_use copy_use(const struct copy *copy, const struct visit *visit)
{
    return !copy->response || copy->is_last_resort
               ? CACHE_USE_VALIDATE
               : cache_policy_use(&copy->policy, &visit->wishes, copy->age);
}

bool copy_serves_offline(const struct service *service, const struct copy *copy,
                         const struct visit *visit)
{
    return !visit->lacks_sites && copy_is_enough(copy, visit) &&
           (!client_link(service->client).has_uplink ||
            cache_policy_allows_on_error(&copy->policy, &visit->wishes, copy->age));
}

void copy_note_use(const struct service *service, const struct copy *copy, const char *key)
{
    if (copy->response->is_unused_prefetch)
        url_report_use(service->client, key);
    copy->response->is_unused_prefetch = false;
}

void copy_reply(const struct service *service, const struct copy *copy, const struct visit *visit)
{
    copy_note_use(service, copy, visit->key);
    open_page_reply(copy->page, copy->response, visit, loop_now(service->loop));
}
