#include "tools/gateway/sites.h"

#include "tools/gateway/copy.h"
#include "tools/gateway/stored_heads.h"
#include "wire/site_list.h"

#include <stdio.h>

struct authority {
    struct span host;
    uint64_t port; /* 0 if it is the default */
};

static struct authority split(struct span text)
{
    struct authority parts = {text, 0};
    const char *colon = text.length > 0 ? memrchr(text.at, ':', text.length) : NULL;
    if (colon && span_number((struct span){colon + 1, (size_t)(text.at + text.length - colon - 1)},
                             UINT16_MAX, &parts.port))
        parts.host.length = (size_t)(colon - text.at);
    return parts;
}

static bool is_address(struct span host)
{
    return *host.at == '[' || strspn(host.at, "0123456789.") >= host.length ||
           span_is(host, "localhost");
}

static bool is_own_name(const struct gateway_options *options, struct span host)
{
    for (struct span names = span_of(options->hosts ? options->hosts : ""); names.length > 0;)
        if (span_equal_caseless(span_take(&names, ','), host))
            return true;
    return false;
}

static bool is_direct(const struct gateway_options *options, struct authority asked)
{
    return asked.host.length == 0 || is_own_name(options, asked.host) ||
           (asked.port == address_port(&options->listen) && is_address(asked.host));
}

/* A site of the web has a dot in its name, and is not at the gateway's port unless that is 80. */
static bool looks_like_own(const struct gateway_options *options, struct authority asked)
{
    return is_address(asked.host) || !memchr(asked.host.at, '.', asked.host.length) ||
           asked.port == address_port(&options->listen);
}

static void drop_host(char *key)
{
    const char *path = url_path(key).at;
    memmove(key, path, strlen(path) + 1);
}

/* Maps the key if its host is listed, also where that is a name for the gateway, at its port. */
static bool map_listed(const struct response *list, const struct gateway_options *options,
                       char *key)
{
    if (!list || site_list_map(list->fields, key) != SITE_NONE)
        return list != NULL;
    struct authority asked = split(url_host(key));
    if (asked.port != address_port(&options->listen))
        return false;
    char plain[URL_SIZE];
    snprintf(plain, sizeof plain, "%.*s%s", (int)asked.host.length, asked.host.at,
             url_path(key).at);
    if (site_list_map(list->fields, plain) == SITE_NONE)
        return false;
    memcpy(key, plain, strlen(plain) + 1);
    return true;
}

static bool has_named_site(const struct response *list)
{
    return list && http_fields_get(list->fields, SITE_LIST_SITE).at;
}

enum route sites_route(const struct response *list, const struct gateway_options *options,
                       struct visit *visit)
{
    struct authority asked = split(url_host(visit->key));
    if (is_direct(options, asked)) {
        drop_host(visit->key);
        return ROUTE_KNOWN;
    }
    if (map_listed(list, options, visit->key))
        return ROUTE_LISTED;
    /* Where the daemon serves one site, a request by any name can only be for that. */
    bool is_own = looks_like_own(options, asked);
    if (visit_is_proxied(visit) || (has_named_site(list) && !is_own))
        return ROUTE_NONE;
    drop_host(visit->key);
    return list ? ROUTE_LISTED : is_own ? ROUTE_ASSUMED : ROUTE_GUESSED;
}

bool sites_is_own_host(const struct response *list, const struct gateway_options *options,
                       char *key)
{
    struct authority asked = split(url_host(key));
    return is_direct(options, asked) ||
           (looks_like_own(options, asked) && !map_listed(list, options, key));
}

bool sites_have_mirror(const struct response *list, const char *key)
{
    return !list || *key != '/' || http_fields_get(list->fields, SITE_LIST_ALIAS).at;
}

void sites_note_head(struct service *service, const struct head *head)
{
    if (service->cache->has_key && head->time < service->latest_head_time)
        return;
    service->latest_head_time = head->time;
    service->has_named_sites = head->has_named_sites;
}

bool sites_are_lacking(const struct service *service, enum route route, const char *key)
{
    const struct response *list = service->cache->sites;
    struct client_link link = client_link(service->client);
    if (route == ROUTE_KNOWN || has_named_site(list))
        return false;
    if (service->latest_head_time > 0)
        return service->has_named_sites;
    const struct response *head = stored_heads_find(service->cache, key, false);
    if (head)
        return head->has_named_sites && (!list || list->time < head->time);
    if (link.has_uplink || route != ROUTE_GUESSED)
        return false;
    /* A pushed page has no head to tell, but a list would follow it soon. */
    return service->first_page_at > 0
               ? loop_now(service->loop) < service->first_page_at + SITE_LIST_EVERY + 1
               : !copy_find(service, key).response;
}
