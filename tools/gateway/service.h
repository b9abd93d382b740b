/* What the parts of a gateway share as they answer requests. */
#pragma once

#include "tools/gateway/gateway.h"
#include "tools/gateway/gateway_cache.h"

struct service {
    struct loop *loop;
    const struct gateway_options *options;
    struct client *client;
    struct gateway_cache *cache;
    TAILQ_HEAD(fetch_list, fetch) fetches; /* oldest first */
    size_t early_readers;
    uint64_t latest_head_time;                 /* or 0 if none has been heard */
    bool has_named_sites;                      /* by that head */
    double first_page_at;                      /* when one was first announced, or 0 */
    TAILQ_HEAD(, background_fetch) background; /* likewise */
    unsigned background_count;
    /* Starts on a request anew, after it has waited to learn what the daemon serves. */
    void (*answer_again)(struct service *service, struct http_exchange *exchange);
};
