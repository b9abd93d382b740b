/* Gets pages from HTTP mirrors into the disk cache, and keeps them fresh. */
#pragma once

#include "daemon/core/context.h"
#include "daemon/origin/cache_trailer.h"
#include "os/cache_dir.h"
#include "wire/http_fields.h"

#include <jansson.h>
#include <sys/queue.h>

/* A page in the context's mirror_cache_dir. What it points to lasts until the hook returns. */
struct fetch_result {
    struct cache_key file;           /* as cache_trailer.h describes it */
    const struct metadata *metadata; /* as far as the mirror gave it */
    double fresh_until;              /* for a request by name */
    const char *name;
    uint64_t size;
    const struct stored_response *response;
    bool is_unconfirmed; /* the mirrors were asked, and failed */
};

/* What a request by URL asks of the cache. */
struct url_wish {
    uint32_t max_age; /* seconds, or CACHE_UNSET */
    bool wants_fresh;
    double waited;     /* what a mirror has confirmed within so many seconds will do */
    uint64_t size_max; /* unless 0, a larger body is fetched only if someone else wants it */
};

/* Someone who waits for a page; a member of the caller's own record. */
struct fetch_callback {
    /* Called once, perhaps before origins_fetch() returns. `cached` is set with RESULT_OK. */
    void (*done)(struct fetch_callback *callback, enum result result,
                 const struct fetch_result *cached);
    STAILQ_ENTRY(fetch_callback) link;
    struct url_wish wish; /* the queue's copy */
};

struct origins_hooks {
    void (*changed)(void *arg, const char *name);      /* an earlier result no longer holds */
    bool (*is_needed)(void *arg, const char *name);    /* so that it must not be evicted */
    bool (*is_requested)(void *arg, const char *name); /* someone waits for its broadcast */
    void *arg;
};

struct origins;

/* It starts without mirrors, and then costs nothing. Returns NULL when out of memory. */
struct origins *origins_new(struct context *context, const struct origins_hooks *hooks);

/* Whoever waits gets RESULT_BUSY. */
void origins_free(struct origins *origins);

/*
 * Applies a config in two steps: all that can fail, and then, once the context has that config,
 * the rest. The second returns whether the mirrors or collections have changed.
 */
bool origins_prepare(struct origins *origins, const struct config *config, struct error *error);
bool origins_reconfigure(struct origins *origins);

/* For a name in some collection, or for a web name, which is served only from the cache. */
void origins_fetch(struct origins *origins, const char *name, struct fetch_callback *callback);

/*
 * Gets a URL's own response, whatever its status. It fails with RESULT_NO_SITE, with
 * RESULT_NOT_FOUND if no collection holds it, and with RESULT_WITHDRAWN if it is private.
 */
void origins_fetch_url(struct origins *origins, const char *key, const struct url_wish *wish,
                       struct fetch_callback *callback);

/* The stored response, fresh or not. False if there is none, or its file is being replaced. */
bool origins_find_url(const struct origins *origins, const char *key, struct fetch_result *found);

/* Adds the fields of wire/site_list.h. */
void origins_list_sites(const struct origins *origins, struct http_fields *fields);

/* The bytes received so far by the fetch of a page; 0 if there is none. */
uint64_t origins_progress(const struct origins *origins, const char *name);

/* The cached page's file has vanished. */
void origins_evict(struct origins *origins, const char *name);

/* Demand decides what is evicted and what is revalidated. */
void origins_note_request(struct origins *origins, const char *name);

/* As in `pagecast status --json`; NULL without mirrors. */
json_t *origins_json(const struct origins *origins);
