/* The latest head of each URL. They share the cache's room with the pages. */
#pragma once

#include "client/url_request.h"
#include "tools/gateway/gateway_cache.h"

enum {
    STORED_HEADS_MEMORY = 16 * 1024 * 1024 /* bytes; the least recently used stay only on disk */
};

/*
 * A key's head, which may be void; or NULL. The cache holds the reference until it next changes.
 * A `requested` one is the last to be evicted.
 */
struct response *stored_heads_find(struct gateway_cache *cache, const char *key, bool requested);

/* Keeps a head that is newer than the one there. Of what may not be stored, only the time stays. */
void stored_heads_offer(struct gateway_cache *cache, const struct heard_head *heard);

/* The response that answers a request, with a reference. NULL if it does not hold. */
struct response *stored_heads_take_answer(struct gateway_cache *cache,
                                          const struct url_outcome *outcome);

/* Drops all that is stored of a URL. */
void stored_heads_forget(struct gateway_cache *cache, const char *key);

/* What is known of the head of a body with a web name. */
enum web_body {
    WEB_BODY_UNKNOWN,
    WEB_BODY_STORABLE,
    WEB_BODY_VOID
};

enum web_body stored_heads_of_web_body(const struct gateway_cache *cache, const char *name);

/* For the cache, which lists the files of earlier runs and evicts them. */
void stored_heads_scan(struct gateway_cache *cache);
void stored_heads_unload(struct gateway_cache *cache, struct gateway_entry *entry);
