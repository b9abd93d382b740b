/*
 * Brings one page's record up to date: a worker checks its file and hashes it if it has changed. A
 * page that is not in the root comes from a mirror, if a collection holds its name.
 */
#pragma once

#include "daemon/content/file_digest.h"
#include "daemon/core/identifiers.h"
#include "daemon/origin/origins.h"
#include "os/log.h"
#include "os/thread_pool.h"

/* What the look-ups of one page table share. */
struct lookup_service {
    const struct context *context;
    struct identifiers *identifiers;
    struct origins *origins;
    struct thread_pool *workers;
    struct watch watch;
    uint64_t last_good_root; /* the identity of the last root in which a page was found, or 0 */
    bool closing;
    /* With RESULT_OK the page is up to date. The hook ends with lookup_free(). */
    void (*ended)(struct lookup_service *service, struct lookup *lookup, enum result result);
    struct log_limit failures;
};

/* Those who wait for one thing. */
struct callback_list {
    STAILQ_HEAD(, lookup_callback) items;
    struct lookup_callback *last;
    size_t bytes;
};

struct lookup {
    struct job job;
    struct lookup_service *service;
    struct page *page;
    uint32_t epoch; /* every change up to this one is in the result */
    double started_at;
    bool may_skip_md5;
    bool new_version;
    uint64_t time;      /* that is signed with the version */
    bool is_withheld;   /* the page cannot be had for now, and has not gone either */
    double retry_after; /* seconds after which that ends without an event, or 0 */
    unsigned rereads;
    uint64_t fetched; /* bytes, when that was last asked */
    _Atomic uint64_t bytes_read;
    struct callback_list callbacks;

    struct path_info path_info; /* in the root */
    bool root_is_missing;
    struct fetch_callback fetch_callback;
    unsigned fetches; /* above 0 for a page from a mirror */
    struct cache_key cache_file;
    double fresh_until;
    unsigned web_encodings;    /* to try, for a web name */
    struct metadata *metadata; /* as in the page's extras */

    struct file_digest digest;
    EVP_PKEY *key;
    uint16_t key_generation;
    uint8_t *signature; /* as in the page's extras */
    char root[];
};

/* Returns NULL when out of memory. */
struct lookup *lookup_start(struct lookup_service *service, struct page *page, bool may_skip_md5);
void lookup_free(struct lookup *lookup);

static inline void lookup_end(struct lookup *lookup, enum result result)
{
    lookup->service->ended(lookup->service, lookup, result);
}
