/* The fetches under way, who waits for each, and what they are answered. */
#pragma once

#include "daemon/origin/fetch_dispatch.h"

enum {
    NEGATIVE_CACHE_SIZE = 1 << 14
};

struct fetch_queue {
    struct upstream *upstream;
    struct hash_table by_name;
    struct fetch_list by_collection[MIRROR_BALANCER_MAX_COLLECTIONS]; /* each stays until its end */
    size_t refreshes;
    struct negative_cache_entry {
        uint64_t name_hash;
        double until;
        enum result result;
    } negative_cache[NEGATIVE_CACHE_SIZE];
};

/* For a zeroed queue. It sets the upstream's dispatch timer up. False when out of memory. */
bool fetch_queue_init(struct fetch_queue *queue, struct upstream *upstream);

/* Whoever waits gets the stale page, or RESULT_BUSY. */
void fetch_queue_release(struct fetch_queue *queue);

/* As origins_fetch(). */
void fetch_queue_await(struct fetch_queue *queue, const char *name,
                       struct fetch_callback *callback);

/* As origins_fetch_url() and origins_find_url(), for a URL that a collection holds. */
void fetch_queue_await_url(struct fetch_queue *queue, const char *key, unsigned collection,
                           const struct url_wish *wish, struct fetch_callback *callback);
bool fetch_queue_find_url(const struct fetch_queue *queue, const char *key,
                          struct fetch_result *found);

/* Revalidates an entry for nobody, unless it is being fetched. */
void fetch_queue_refresh(struct fetch_queue *queue, const struct cache_entry *entry,
                         unsigned collection);

/* Call these before and after the mirrors or collections change. All fetches then start over. */
void fetch_queue_suspend(struct fetch_queue *queue);
void fetch_queue_resume(struct fetch_queue *queue);
