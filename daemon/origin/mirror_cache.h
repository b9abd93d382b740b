/* The disk cache of pages from mirrors. One worker does all its file work, in the order given. */
#pragma once

#include "cycle/revalidator.h"
#include "daemon/core/context.h"
#include "daemon/origin/cache_entry.h"
#include "os/thread_pool.h"
#include "util/hash_table.h"

enum {
    STORE_COPIES_MAX = 1 << 20
};

struct copy {
    struct hash_table_link link;
    TAILQ_ENTRY(copy) by_use;
    struct revalidator_page refresh;
    struct copy_facts facts;
    double checked_at; /* when a mirror last confirmed it, by loop_now() */
    uint64_t checksum; /* of its bytes if they came in one transfer of this run, or else 0 */
    char name[];
};

TAILQ_HEAD(copy_list, copy);

struct mirror_cache_hooks {
    void (*loaded)(void *owner);                      /* the copies of earlier runs are known */
    void (*written)(void *owner);                     /* less is waiting for the disk than was */
    bool (*is_needed)(void *owner, const char *name); /* so that it must not be evicted */
    void *owner;
};

struct mirror_cache {
    struct job job; /* of loading */
    const struct context *context;
    struct mirror_cache_hooks hooks;
    int directory;
    struct thread_pool *worker;
    struct hash_table copies;
    struct copy_list by_use; /* least recently used first */
    struct revalidator *revalidator;
    uint64_t used;     /* bytes */
    uint64_t reserved; /* for spools */
    size_t unwritten;
    uint64_t writers_made;
    bool loaded;
    bool closing;
    struct copy_list found; /* the worker's, while loading */
    char path[];
};

/* Whether mirror_cache_new() could use a directory that no other daemon has. Changes nothing. */
bool mirror_cache_can_open(const char *path, struct error *error);

/* Returns NULL with an error. */
struct mirror_cache *mirror_cache_new(const struct context *context, const char *path,
                                      const struct mirror_cache_hooks *hooks, struct error *error);

/* No cache writer may be left, but for those being committed. */
void mirror_cache_free(struct mirror_cache *store);

struct copy *mirror_cache_find(const struct mirror_cache *store, const char *name);
void mirror_cache_touch(struct mirror_cache *store, struct copy *copy);

/* Notes a file that is now in place. Returns NULL when out of memory. */
struct copy *mirror_cache_put(struct mirror_cache *store, const char *name,
                              const struct copy_facts *facts);
void mirror_cache_remove(struct mirror_cache *store, struct copy *copy);

/* What a page of this size takes on disk. */
uint64_t mirror_cache_cost(uint64_t size);

/* Evicts what is not needed until `more` bytes fit under origins.cache_size. Returns whether they
 * do. */
bool mirror_cache_make_room(struct mirror_cache *store, uint64_t more);
