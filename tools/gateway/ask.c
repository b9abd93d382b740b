#include "tools/gateway/ask.h"

#include "tools/gateway/copy.h"
#include "tools/gateway/sites.h"
#include "tools/gateway/stored_heads.h"

#include <sys/param.h>

/* A file of the root has many URLs, while each URL of a mirror has its own body. */
static bool may_have_page(const struct service *service, const char *key, const char *name)
{
    char plain[URL_SIZE];
    url_of_name(name, plain);
    if (strcmp(plain, key) == 0 || !sites_have_mirror(service->cache->sites, key))
        return true;
    const struct response *head = stored_heads_find(service->cache, plain, false);
    return !head || !head->is_from_origin;
}

/* The daemon knows no min-fresh, so that becomes the age that it allows. */
static uint32_t reload_age(const struct cache_request *wishes, const struct response *head)
{
    if (wishes->no_cache)
        return 0;
    if (!head || wishes->min_fresh == CACHE_UNSET)
        return wishes->max_age;
    uint32_t lifetime = head->policy.lifetime;
    return MIN(wishes->max_age, lifetime - MIN(lifetime, wishes->min_fresh));
}

struct url_wait *ask_sites(const struct service *service, url_hook *done, void *arg)
{
    const struct response *list = service->cache->sites;
    struct url_options options = {
        .key = HEAD_SITES_KEY, .max_age = CACHE_UNSET, .known_time = list ? list->time : 0};
    return url_wait_open(service->client, &options, done, arg);
}

struct url_wait *ask_url(const struct service *service, const char *key,
                         const struct cache_request *wishes, const struct reader_options *bytes,
                         url_hook *done, void *arg)
{
    const struct response *head = stored_heads_find(service->cache, key, true);
    struct url_options options = {.key = key,
                                  .max_age = reload_age(wishes, head),
                                  .wants_fresh = wishes->min_fresh != CACHE_UNSET,
                                  .known_time = head ? head->time : 0};
    if (bytes->end == 0)
        return url_wait_open(service->client, &options, done, arg);
    char name[NAME_SIZE];
    if (head && *head->name)
        memccpy(name, head->name, '\0', sizeof name);
    else if (copy_page_name(key, name) != NAME_OK || !may_have_page(service, key, name))
        url_web_name(key, name);
    struct output_path target = gateway_cache_target(service->cache, name);
    struct reader_options body = *bytes;
    body.name = name;
    body.target = &target;
    options.body = &body;
    return url_wait_open(service->client, &options, done, arg);
}

struct response *ask_take_outcome(const struct service *service, const char *key,
                                  const struct url_outcome *outcome)
{
    if (outcome->result == RESULT_NOT_FOUND || outcome->result == RESULT_PRIVATE ||
        outcome->result == RESULT_NO_SITE)
        stored_heads_forget(service->cache, key);
    return outcome->head ? stored_heads_take_answer(service->cache, outcome) : NULL;
}

struct open_page *ask_cached_body(const struct service *service, const struct response *response)
{
    struct gateway_entry *entry = disk_cache_find(service->cache->disk, response->body_key.text);
    struct open_page *page = gateway_cache_page(service->cache, entry);
    if (!page || !response_has_body(response, page->response->sha256))
        return NULL;
    disk_cache_touch(service->cache->disk, &entry->disk, true);
    return page;
}
