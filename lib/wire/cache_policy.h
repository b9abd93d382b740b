/*
 * When a shared cache may use a stored response: RFC 9111, with 5861 (stale responses) and 8246
 * (immutable). The daemon and the gateway both go by it. Times and ages are in seconds.
 */
#pragma once

#include "util/span.h"

#define CACHE_SECONDS_MAX                                                                          \
    2147483648U                /* larger numbers read as this, and so does an unknown age          \
                                */
#define CACHE_UNSET UINT32_MAX /* the directive is absent */

struct cache_policy {
    uint32_t lifetime;
    uint32_t stale_while_revalidate; /* 0 if absent */
    uint32_t stale_if_error;         /* or CACHE_UNSET */
    bool is_explicit;     /* the origin gave the lifetime; else it is a heuristic's, or 0 */
    bool is_private;      /* even if only some fields are */
    bool no_store;        /* this and no-cache give a lifetime of 0, and must_revalidate */
    bool must_revalidate; /* also for proxy-revalidate and s-maxage */
    bool is_immutable;
    bool is_storable; /* by a shared cache: RFC 9111, 3 */
};

/* `fields` is a valid block, with a Date. "Vary: *" counts as no-cache. */
struct cache_policy cache_policy_of(unsigned status, struct span fields);

/* The age of a response that arrives at `now` since 1970, `delay` after it was asked for. */
double cache_policy_initial_age(struct span fields, double now, double delay);

/* What a client asks of a cache. */
struct cache_request {
    uint32_t max_age;        /* or CACHE_UNSET */
    uint32_t min_fresh;      /* likewise */
    uint32_t max_stale;      /* likewise */
    uint32_t stale_if_error; /* likewise */
    bool no_cache;
    bool no_store;
    bool only_if_cached;
};

/* From the values of a request's Cache-Control and Pragma, each of which may be empty. */
struct cache_request cache_policy_request(struct span cache_control, struct span pragma);

enum cache_use {
    CACHE_USE_FRESH,
    CACHE_USE_STALE,    /* serve it, and revalidate it meanwhile */
    CACHE_USE_VALIDATE, /* first */
};

enum cache_use cache_policy_use(const struct cache_policy *policy,
                                const struct cache_request *request, double age);

/* Whether it may be served though it could not be validated. Without a directive, it may. */
bool cache_policy_allows_on_error(const struct cache_policy *policy,
                                  const struct cache_request *request, double age);
