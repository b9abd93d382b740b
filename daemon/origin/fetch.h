/*
 * Getting one page, shared by queues.c (whose turn it is), fetch.c (what to ask next) and errand.c
 * (one request to one mirror).
 *
 * The lead mirror request asks for the whole page or, where several mirrors hold it, for its first
 * piece. The other pieces then go to any mirror that shows the same strong ETag, the same size and,
 * in a probe, the same first bytes.
 */
#pragma once

#include "daemon/origin/cache_writer.h"
#include "daemon/origin/http_client.h"
#include "daemon/origin/mirrors.h"
#include "daemon/origin/origins.h"
#include "os/log.h"

enum {
    FETCH_PIECE = 2 * 1024 * 1024,
    FETCH_HEAD = 64 * 1024,
    UNKNOWN_NAMES = 1 << 14
};

enum fetch_state {
    FETCH_WANTS_LEAD,
    FETCH_LEADING,
    FETCH_SEGMENTED,
    FETCH_COMMITTING
};

struct fetch {
    struct hash_table_link link;
    TAILQ_ENTRY(fetch) in_queue;
    struct origins *origins;
    STAILQ_HEAD(, fetch_callback) fetch_callbacks; /* none for a refresh */
    LIST_HEAD(, mirror_request) mirror_requests;
    unsigned collection;
    enum fetch_state state;
    bool is_refresh;
    bool awaits_store;     /* it began before the copies of earlier runs were known */
    bool wants_whole;      /* ranges have not worked */
    bool is_unconditional; /* validators have not */
    bool was_refused;
    unsigned failures;
    double started_at;
    uint64_t unusable; /* mirrors that are of no use for it */
    uint64_t verified; /* to hold the lead's version */
    uint64_t probing;

    struct cache_writer *cache_writer;
    struct copy_facts facts;
    uint64_t checksum; /* as a copy's */
    uint64_t head_checksum;
    uint8_t *is_taken; /* for each piece */
    size_t pieces;
    size_t untaken;
    size_t unfinished;
    char name[];
};

TAILQ_HEAD(fetch_queue, fetch);

struct origins {
    struct context *context;
    struct origins_hooks hooks;
    struct mirrors *mirrors; /* NULL while there are none */
    struct mirrors *next_mirrors;
    struct mirror_cache *store; /* NULL until there first are, as is the http client */
    struct http_client *http_client;
    struct timer dispatch;
    struct timer refresh;
    struct hash_table fetches;
    struct fetch_queue
        queues[ALLOCATOR_MAX_COLLECTIONS]; /* by collection; a fetch stays in it until its end */
    size_t refreshes;                      /* under way */
    double refresh_credit;
    double refreshed_at;
    struct negative_cache_entry {
        uint64_t name_hash;
        double until;
        enum result result;
    } refused[UNKNOWN_NAMES];
    struct {
        struct log_limit no_room, mirror_down, mirror_unusable, private_page;
    } logs; /* apart, so that one kind cannot hide another */
    struct origin_counts {
        uint64_t fetched;
        uint64_t unchanged;
        uint64_t changed;
        uint64_t stale;
    } counts;
};

enum mirror_request_kind {
    MIRROR_REQUEST_LEAD,
    MIRROR_REQUEST_PROBE,
    MIRROR_REQUEST_PIECE
};

enum outcome {
    OUTCOME_RECEIVED,
    OUTCOME_UNCHANGED,
    OUTCOME_NOT_FOUND,
    OUTCOME_PRIVATE,
    OUTCOME_NO_ROOM,
    OUTCOME_WANTS_WHOLE,
    OUTCOME_WANTS_UNCONDITIONAL,
    OUTCOME_REDIRECTED,
    OUTCOME_REFUSED,         /* the mirror is unfit, and says that we may not have the page */
    OUTCOME_MIRROR_UNUSABLE, /* for this page */
    OUTCOME_MIRROR_FAILED,
};

struct mirror_request {
    LIST_ENTRY(mirror_request) link;
    struct fetch *fetch;
    struct http_transfer *transfer;
    unsigned mirror;
    enum mirror_request_kind kind;
    uint64_t first; /* the offset of its first byte */
    bool asks_range;
    bool is_conditional;
    bool is_partial;
    uint64_t expected; /* bytes, or UINT64_MAX if unknown */
    uint64_t received;
    uint64_t checksum;
    uint64_t head_checksum;
    struct evbuffer *unwritten;
    unsigned redirects;
    uint64_t redirect; /* as in copy_facts */
    double started_at;
    enum outcome outcome;
    double retry_after;
    char error[CURL_ERROR_SIZE];
};

/* Returns false when out of memory. */
bool mirror_request_start(struct fetch *fetch, unsigned mirror, enum mirror_request_kind kind,
                          uint64_t first);
void mirror_request_cancel(struct mirror_request *mirror_request);

/* Whether the fetch has an mirror request to give at all, and one for this mirror among those that
 * are up.
 */
bool fetch_has_work(const struct fetch *fetch);
bool fetch_can_use(const struct fetch *fetch, unsigned mirror, uint64_t up);
void fetch_give_mirror_request(struct fetch *fetch, unsigned mirror);

/* Takes the verdict of an mirror request that has ended. It may end the fetch. */
void fetch_hear(struct fetch *fetch, const struct mirror_request *mirror_request);

/* Whether a mirror refused the page, unless the one that gave the copy is merely down. */
bool fetch_was_refused(const struct fetch *fetch);

/* Whether to stop trying. It may also have the fetch start over. */
bool fetch_should_give_up(struct fetch *fetch, uint64_t up);

/* Drops what it has, unless it is committing. */
void fetch_start_over(struct fetch *fetch);

/* Frees the fetch. Unless the page is not to be had, those who wait get the copy, however old. */
void origins_end_fetch(struct fetch *fetch, enum result result);

/* The page is missing, or must not be broadcast. */
void origins_withdraw(struct fetch *fetch, enum result result);

/* Hands out errands, soon. */
void origins_dispatch(struct origins *origins);

/* Keeps revalidations coming, if there is anything to revalidate. */
void origins_pace_refreshes(struct origins *origins);

/* Returns false when out of memory. */
bool origins_start_queues(struct origins *origins);
