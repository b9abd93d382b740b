/* Requests that the cache cannot answer by itself. Each is answered as its page arrives. */
#pragma once

#include "tools/gateway/gateway.h"
#include "tools/gateway/gateway_cache.h"

struct fetches {
    struct loop *loop;
    const struct gateway_options *options;
    struct client *client;
    struct gateway_cache *cache;
    TAILQ_HEAD(fetch_list, fetch) all; /* oldest first */
    size_t early_readers;
};

/*
 * A download that was current `max_age` seconds ago is joined without asking. Returns false, and
 * leaves the exchange unanswered, if too many pages are being waited for.
 */
bool fetch_start(struct fetches *fetches, struct http_exchange *exchange, const char *name, double max_age);

/* Without an uplink, only its index page shows that a name is a directory. */
void fetches_note_cached(struct fetches *fetches, const char *name);

/* Answers those that have no answer yet. The rest end with the HTTP server. */
void fetches_stop(struct fetches *fetches);
