#include "tools/gateway/answer.h"

#include "tools/gateway/background.h"
#include "tools/gateway/copy.h"
#include "tools/gateway/failure.h"
#include "tools/gateway/fetch.h"
#include "tools/gateway/local_reply.h"
#include "tools/gateway/sites.h"

#include <math.h>

/* Seconds for which the list of sites is relied on, as the daemon's config may be reloaded: */
#define LIST_REFUSES_FOR 5.0
#define LIST_ROUTES_FOR 30.0 /* and after that while a new one is on its way */

#define BODY_FOLLOWS_WITHIN 1.0

static bool has_credentials(const struct visit *visit)
{
    return http_header(visit->exchange, "Authorization") != NULL;
}

static bool needs_list(struct service *service, const struct visit *visit, enum route route)
{
    const struct response *list = service->cache->sites;
    if (route == ROUTE_KNOWN && !list && !has_credentials(visit))
        return false;
    struct client_link link = client_link(service->client);
    double age = list ? loop_now(service->loop) - list->born_at : INFINITY;
    if (!link.takes_urls || (list && link.is_down))
        return false;
    if (!list || (route == ROUTE_NONE && age > LIST_REFUSES_FOR))
        return true;
    if (age > (route == ROUTE_KNOWN ? list->policy.lifetime : LIST_ROUTES_FOR))
        background_refresh(service, HEAD_SITES_KEY, false);
    return false;
}

/* Returns FAILURES if it can be asked for. */
static enum failure check_key(const struct service *service, const char *key)
{
    struct client_link link = client_link(service->client);
    char name[NAME_SIZE];
    enum name_status status = copy_page_name(key, name);
    if (status == NAME_MALFORMED)
        return FAILURE_BAD_REQUEST;
    bool is_file =
        *key == '/' && (!link.takes_urls || !sites_have_mirror(service->cache->sites, key));
    if (is_file && status != NAME_OK)
        return status == NAME_HIDDEN ? FAILURE_NOT_FOUND : FAILURE_TOO_LONG;
    if (link.takes_urls || !link.has_uplink || copy_name_without_head(service, key, name))
        return FAILURES;
    return link.is_down ? FAILURE_SERVER_DOWN : FAILURE_OLD_SERVER;
}

/* The server may have been upgraded since it last answered. */
static bool needs_newer_server(const struct service *service, const struct visit *visit,
                               enum route route)
{
    return route == ROUTE_NONE || check_key(service, visit->key) == FAILURE_OLD_SERVER;
}

static bool is_on_its_way(const struct service *service, const struct copy *copy)
{
    const struct response *head = copy->response;
    return copy->has_head &&
           (client_is_receiving(service->client, head->name, head->sha256) ||
            (head->body_follows && loop_now(service->loop) - head->heard_at < BODY_FOLLOWS_WITHIN));
}

static void answer_from_air(struct service *service, struct visit *visit, const struct copy *copy,
                            enum cache_use use)
{
    struct client_link link = client_link(service->client);
    bool joins = (use != CACHE_USE_VALIDATE || !link.has_uplink) && is_on_its_way(service, copy);
    bool is_fresh = copy->response && copy->age < copy->policy.lifetime;
    visit->outcome = joins                                            ? VISIT_JOINED
                     : !copy->was_stored || use != CACHE_USE_VALIDATE ? VISIT_MISS
                     : is_fresh && !copy->is_last_resort              ? VISIT_RELOAD
                                                                      : VISIT_STALE;
    enum failure cause = joins ? FAILURES : check_key(service, visit->key);
    if (joins)
        copy_note_use(service, copy, visit->key);
    if (cause != FAILURES)
        failure_reply(visit, cause, NULL);
    else if (!link.has_uplink && local_reply_directory(service, visit))
        return;
    else if (visit->wishes.only_if_cached)
        failure_reply(visit, FAILURE_NOT_CACHED, NULL);
    else
        fetch_start(service, visit, joins ? copy->response : NULL);
}

/* A proxy in front passes on its own users' credentials, which mean nothing to a file. */
static bool is_personal(const struct service *service, const struct visit *visit,
                        const struct copy *copy)
{
    const struct response *list = service->cache->sites;
    return has_credentials(visit) && list && sites_have_mirror(list, visit->key) &&
           (!copy->has_head || copy->response->is_from_origin);
}

static void answer_key(struct service *service, struct visit *visit)
{
    struct copy copy = copy_find(service, visit->key);
    enum cache_use use = copy_use(&copy, visit);
    struct client_link link = client_link(service->client);
    bool is_hit = use != CACHE_USE_VALIDATE && copy_is_enough(&copy, visit);
    if (is_personal(service, visit, &copy)) {
        failure_reply(visit, FAILURE_CREDENTIALS, NULL);
    } else if (is_hit ||
               ((link.is_down || !link.has_uplink) && copy_serves_offline(service, &copy, visit))) {
        visit->outcome = !is_hit                  ? VISIT_OFFLINE_HIT
                         : use == CACHE_USE_FRESH ? VISIT_HIT
                                                  : VISIT_STALE_HIT;
        copy_reply(service, &copy, visit);
        if (visit->outcome != VISIT_HIT && link.has_uplink && !visit->wishes.only_if_cached)
            background_refresh(service, visit->key, copy.page != NULL);
    } else {
        answer_from_air(service, visit, &copy, use);
    }
}

static void answer(struct service *service, struct http_exchange *exchange, bool may_wait)
{
    struct visit visit;
    enum url_status status = visit_init(&visit, exchange);
    if (status != URL_OK) {
        failure_reply(&visit, status == URL_TOO_LONG ? FAILURE_TOO_LONG : FAILURE_BAD_REQUEST,
                      NULL);
        return;
    }
    enum route route = sites_route(service->cache->sites, service->options, &visit);
    struct client_link link = client_link(service->client);
    bool is_old_server = link.has_uplink && !link.takes_urls && !link.is_down;
    visit.lacks_sites =
        (may_wait || !is_old_server) && sites_are_lacking(service, route, visit.key);
    if (may_wait && (visit.lacks_sites || needs_list(service, &visit, route) ||
                     (is_old_server && needs_newer_server(service, &visit, route))))
        fetch_await_sites(service, &visit);
    else if (visit.lacks_sites)
        failure_reply(&visit, FAILURE_QUEUED, "the list of sites has not been heard yet");
    else if (route != ROUTE_NONE)
        answer_key(service, &visit);
    else
        failure_reply(&visit, FAILURE_NO_SITE, NULL);
}

void answer_request(struct service *service, struct http_exchange *exchange)
{
    answer(service, exchange, true);
}

void answer_again(struct service *service, struct http_exchange *exchange)
{
    answer(service, exchange, false);
}
