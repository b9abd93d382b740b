/*
 * What the files of this folder share. They call downwards only, and report upwards by callbacks:
 *
 *     origins -> fetch_queue -> fetch_dispatch -> fetch -> mirror_request -> http_client,
 *                                                   |              |         cache_writer
 *                                                   |              `-> response_check
 *                                                   `-> fetch_store
 */
#pragma once

#include "daemon/origin/http_client.h"
#include "daemon/origin/mirror_cache.h"
#include "daemon/origin/mirrors.h"
#include "daemon/origin/origins.h"
#include "os/log.h"

struct upstream {
    struct context *context;
    struct origins_hooks hooks;
    struct mirrors *mirrors;    /* NULL while there are none */
    struct mirror_cache *cache; /* NULL until there first are, as is the client */
    struct http_client *client;
    struct timer dispatch; /* start it to have the fetch queue give idle mirrors work */
    struct {
        struct log_limit no_room, mirror_down, mirror_unusable, url_failed, private_page;
    } logs; /* apart, so that one kind cannot hide another */
    struct origin_counts {
        uint64_t fetched;
        uint64_t unchanged;
        uint64_t changed;
        uint64_t stale;
    } counts;
};
