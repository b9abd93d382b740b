/* One GET to one mirror: has the response checked, follows redirects and caches the body. */
#pragma once

#include "daemon/origin/cache_writer.h"
#include "daemon/origin/upstream.h"

enum {
    SEGMENT_SIZE = 2 * 1024 * 1024,
    PROBE_SIZE = 64 * 1024
};

struct mirror_request;

/* What the requests for one page share. */
struct download {
    const char *key;
    const char *name;       /* plain, or with `is_by_url` the web name */
    const char *plain_name; /* of the key, or NULL */
    bool is_by_url; /* any answer is the response; else only a page is, after any redirects */
    unsigned collection;
    bool wants_whole;      /* ranges have not worked */
    bool is_unconditional; /* validators have not */
    bool wants_errors;     /* a reload waits, to which no stored response may be given */
    uint64_t received;     /* bytes, including those that had to be fetched again */
    uint64_t size_max;     /* that is wanted, or 0 for any */
    struct cache_writer *writer;
    bool is_last_resort;       /* no other mirror is left for the first request */
    struct response_info info; /* set by that request, as is the response */
    struct stored_response *response;
    LIST_HEAD(, mirror_request) requests;
    /* The request has its outcome and has left the list. It is freed afterwards. */
    void (*request_ended)(struct download *download, const struct mirror_request *request);
};

enum mirror_request_kind {
    MIRROR_REQUEST_FIRST, /* for the whole page, or its first segment */
    MIRROR_REQUEST_PROBE, /* for its first bytes, to compare them */
    MIRROR_REQUEST_SEGMENT,
};

enum outcome {
    OUTCOME_RECEIVED,
    OUTCOME_UNCHANGED,
    OUTCOME_NOT_FOUND,
    OUTCOME_PRIVATE,
    OUTCOME_NO_ROOM,
    OUTCOME_UNWANTED, /* for its size */
    OUTCOME_WANTS_WHOLE,
    OUTCOME_WANTS_UNCONDITIONAL,
    OUTCOME_REDIRECTED,
    OUTCOME_REFUSED,         /* the mirror denies access to the page */
    OUTCOME_MIRROR_UNUSABLE, /* for this page */
    OUTCOME_URL_FAILED,      /* which may pass, and need not be so for other URLs */
    OUTCOME_MIRROR_FAILED,
};

struct mirror_request {
    LIST_ENTRY(mirror_request) link;
    struct upstream *upstream;
    struct download *download;
    struct http_transfer *transfer;
    char *url;
    unsigned mirror;
    enum mirror_request_kind kind;
    uint64_t offset; /* of its first byte */
    bool asks_range;
    bool is_conditional;
    bool is_partial;
    uint64_t expected; /* bytes, or UINT64_MAX if unknown */
    uint64_t received;
    uint64_t checksum;
    uint64_t head_checksum;
    struct evbuffer *unwritten;
    unsigned redirects;
    uint64_t redirect; /* as in response_info */
    double started_at;
    enum outcome outcome;
    struct mirror_failure failure;
    bool is_early; /* its mirror was down as it began */
    char error[CURL_ERROR_SIZE];
};

/* What the cache has of it, or NULL. */
static inline struct cache_entry *download_entry(const struct download *download,
                                                 const struct mirror_cache *cache)
{
    return download->is_by_url ? mirror_cache_find_url(cache, download->name, download->plain_name)
                               : mirror_cache_find(cache, download->name);
}

/*
 * The response that may stand in for a failure of a download by URL, or NULL. That can be the page
 * under its plain name, while an error that a reload was given has the web name.
 */
const struct cache_entry *download_stand_in(const struct download *download,
                                            const struct mirror_cache *cache);

/* Returns false when out of memory. */
bool mirror_request_start(struct upstream *upstream, struct download *download, unsigned mirror,
                          enum mirror_request_kind kind, uint64_t offset);

/* Frees the request, without a call of `request_ended`. */
void mirror_request_cancel(struct mirror_request *request);
