/* Gets pages from HTTP mirrors into the disk cache, and keeps them fresh. */
#pragma once

#include "daemon/core/context.h"
#include "daemon/origin/cache_trailer.h"
#include "os/cache_dir.h"

#include <jansson.h>
#include <sys/queue.h>

/* A page in the context's mirror_cache_dir. The metadata lasts until the hook returns. */
struct fetch_result {
    struct cache_key file;           /* the page, followed by CACHE_TRAILER_SIZE bytes */
    const struct metadata *metadata; /* as far as the mirror gave it */
    double fresh_until;
};

/* Someone who waits for a page; a member of the caller's own record. */
struct fetch_callback {
    /* Called once, perhaps before origins_fetch() returns. `cached` is set with RESULT_OK. */
    void (*done)(struct fetch_callback *callback, enum result result,
                 const struct fetch_result *cached);
    STAILQ_ENTRY(fetch_callback) link;
};

struct origins_hooks {
    void (*changed)(void *arg, const char *name);   /* an earlier result no longer holds */
    bool (*is_needed)(void *arg, const char *name); /* so that it must not be evicted */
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

/* For a name in some collection. */
void origins_fetch(struct origins *origins, const char *name, struct fetch_callback *callback);

/* The bytes received so far by the fetch of a page; 0 if there is none. */
uint64_t origins_progress(const struct origins *origins, const char *name);

/* The cached page's file has vanished. */
void origins_evict(struct origins *origins, const char *name);

/* Demand decides what is evicted and what is revalidated. */
void origins_note_request(struct origins *origins, const char *name);

/* As in `pagecast status --json`; NULL without mirrors. */
json_t *origins_json(const struct origins *origins);
