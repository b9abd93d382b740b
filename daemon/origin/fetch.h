/*
 * Gets one page into the cache, or revalidates it. The first request asks for the whole page or,
 * where several mirrors hold it, for its first segment. The other segments then go to any mirror
 * that shows the same strong ETag, the same size and, in a probe, the same first bytes.
 */
#pragma once

#include "daemon/origin/mirror_request.h"

enum fetch_state {
    FETCH_QUEUED,
    FETCH_STARTED, /* its first request is under way */
    FETCH_SEGMENTED,
    FETCH_COMMITTING
};

struct fetch;

/* The fetch has ended, and must be freed. */
typedef void fetch_hook(void *arg, struct fetch *fetch, enum result result);

struct fetch {
    struct download download;
    struct upstream *upstream;
    fetch_hook *ended;
    void *arg;
    enum fetch_state state;
    bool is_refresh;
    bool was_refused;
    unsigned failures;
    double started_at;
    double asked_at;   /* of its latest request; 0 if there was none */
    uint64_t unusable; /* mirrors that are of no use for it */
    uint64_t failed;   /* those that have failed on it since its last pause */
    bool is_held;      /* no request goes out for now */
    double held_until;
    uint64_t verified; /* to hold the version of the first response */
    uint64_t probing;

    uint64_t head_checksum;
    uint8_t *is_taken; /* for each segment */
    size_t segments;
    size_t untaken;
    size_t unfinished;

    /* These are the queue's. */
    struct hash_table_link link;
    TAILQ_ENTRY(fetch) in_queue;
    STAILQ_HEAD(, fetch_callback) callbacks;
    bool is_reload;
    double yields_until; /* to the broadcast of the version that it may replace */
    bool awaits_scan;    /* it began before the pages of earlier runs were known */
    char name[];
};

/* `name` is the key's plain name, or its web name to fetch by URL. NULL when out of memory. */
struct fetch *fetch_new(struct upstream *upstream, const char *name, const char *key,
                        unsigned collection, fetch_hook *ended, void *arg);
void fetch_free(struct fetch *fetch);

/* What the cache has of it, or NULL. */
static inline struct cache_entry *fetch_entry(const struct fetch *fetch)
{
    return download_entry(&fetch->download, fetch->upstream->cache);
}

/* Whether it has a request to send at all; and one for this mirror, given those that are up. */
bool fetch_has_work(const struct fetch *fetch);
bool fetch_can_use(const struct fetch *fetch, unsigned mirror, uint64_t up);

/* The mirrors that it could try before their back-off ends, as none of those that are up will do.
 */
uint64_t fetch_mirrors_to_try_early(const struct fetch *fetch, uint64_t up);

/* Sends that request. This may end the fetch. */
void fetch_send_request(struct fetch *fetch, unsigned mirror);

/* Ends the fetch if no mirror can help in time, and returns whether it did. */
bool fetch_give_up_if_stuck(struct fetch *fetch, uint64_t up);

/* Cancels its requests and drops what it has, unless it is committing. */
void fetch_start_over(struct fetch *fetch);
