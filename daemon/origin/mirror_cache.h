/* The disk cache of pages from mirrors. One worker does all its file work, in the order given. */
#pragma once

#include "cycle/revalidator.h"
#include "daemon/core/context.h"
#include "daemon/origin/cache_trailer.h"
#include "os/disk_cache.h"
#include "os/thread_pool.h"

struct cache_entry {
    struct disk_cache_entry disk;
    struct revalidator_page refresh;
    struct response_info info;
    struct stored_response *response;
    bool is_refreshed;                /* so `refresh` is in use */
    bool is_volatile;                 /* it had changed when it was last validated */
    LIST_ENTRY(cache_entry) in_relay; /* for one that says no-store */
    double used_at;                   /* when a request by URL was last given it */
    double reloaded_at;               /* when a mirror was last asked for it because of a reload */
    double checked_at;                /* when a mirror last confirmed it, by loop_now() */
    double fetch_seconds;             /* that this took */
    char name[];
};

struct mirror_cache_hooks {
    void (*added)(void *arg);   /* a new entry, or those of earlier runs, even if none */
    void (*written)(void *arg); /* less is waiting for the disk than was */
    bool (*is_needed)(void *arg, const char *name); /* so that it must not be evicted */
    void *arg;
};

struct mirror_cache {
    struct job scan;
    const struct context *context;
    struct mirror_cache_hooks hooks;
    struct disk_cache *disk;
    struct thread_pool *worker;
    struct revalidator *revalidator;
    LIST_HEAD(, cache_entry) relayed; /* they go as soon as nobody needs them */
    struct timer relay_check;
    size_t unwritten; /* bytes that wait for the worker */
    uint64_t writers_made;
    bool is_scanned;
    bool closing;
    char path[];
};

/* The start of the names of files that are still being written. */
#define MIRROR_CACHE_PARTIAL "part-"

/* Whether mirror_cache_new() could use a directory that no other daemon has. Changes nothing. */
bool mirror_cache_can_open(const char *path, struct error *error);

/* Returns NULL with an error. */
struct mirror_cache *mirror_cache_new(const struct context *context, const char *path,
                                      const struct mirror_cache_hooks *hooks, struct error *error);

/* No cache writer may be left, but for those being committed. */
void mirror_cache_free(struct mirror_cache *cache);

/* Applies origins.cache_size. */
void mirror_cache_reconfigure(struct mirror_cache *cache);

static inline struct cache_entry *mirror_cache_find(const struct mirror_cache *cache,
                                                    const char *name)
{
    return disk_cache_find(cache->disk, name);
}

/* A URL's own response, which goes by the web name or else by the plain one, if that is not NULL.
 */
struct cache_entry *mirror_cache_find_url(const struct mirror_cache *cache, const char *web_name,
                                          const char *plain_name);

/* Notes a file that is now in place, and takes the response over. NULL when out of memory. */
struct cache_entry *mirror_cache_put(struct mirror_cache *cache, const char *name,
                                     const struct response_info *info,
                                     struct stored_response *response);

/* A mirror has just confirmed or replaced it. */
void mirror_cache_note_check(struct mirror_cache *cache, struct cache_entry *entry, bool changed);

/* Returns whether the page was cached. */
bool mirror_cache_remove(struct mirror_cache *cache, const char *name);

/* What a response with a body of this size takes on disk. */
uint64_t mirror_cache_cost(uint64_t size, const struct stored_response *response);
