/* A client's request: what it asks for, and what the cache has made of it. */
#pragma once

#include "os/http_server.h"
#include "wire/cache_policy.h"
#include "wire/url.h"

/* As Cache-Status tells it (RFC 9211). */
enum visit_outcome {
    VISIT_BYPASSED,    /* the cache was not asked, as the request is refused */
    VISIT_HIT,         /* fresh */
    VISIT_STALE_HIT,   /* stale, as the response or the request allows */
    VISIT_OFFLINE_HIT, /* it could not be validated */
    VISIT_MISS,        /* this and the rest had to wait for the broadcast */
    VISIT_JOINED,      /* its body was on the way already */
    VISIT_STALE,       /* the stored response was stale or superseded */
    VISIT_RELOAD,      /* it was fresh, but not enough for the request */
    VISIT_OUTCOMES
};

struct visit {
    struct http_exchange *exchange;
    struct cache_request wishes;
    enum visit_outcome outcome;
    bool lacks_sites;   /* its host may name a site that the gateway has yet to hear of */
    char key[URL_SIZE]; /* it has the request's host until sites_route() has seen it */
};

/* Even if the key cannot be made, the visit can be answered. */
enum url_status visit_init(struct visit *visit, struct http_exchange *exchange);

static inline bool visit_is_proxied(const struct visit *visit)
{
    return *http_head(visit->exchange)->target != '/';
}

/* The part of the request's path that its key has lost, as a mirror's URL ends in it. */
struct span visit_lost_prefix(const struct visit *visit, char space[URL_SIZE]);

/* Every reply calls it once, before it begins. */
void visit_add_headers(const struct visit *visit);
