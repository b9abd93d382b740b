/* The gateway's disk cache, in which the client saves pages. docs/formats.md gives the layout. */
#pragma once

#include "os/disk_cache.h"
#include "os/log.h"
#include "tools/gateway/gateway.h"
#include "tools/gateway/head_file.h"
#include "tools/gateway/open_page.h"

enum {
    GATEWAY_FILE_NAME_SIZE = sizeof(struct cache_key) + sizeof HEAD_FILE_SUFFIX - 1,
    GATEWAY_OPEN_PAGES_MAX = 1024 /* and at most an eighth of the descriptors */
};

/* A page or a head. */
struct gateway_entry {
    struct disk_cache_entry disk;
    char file_name[GATEWAY_FILE_NAME_SIZE];

    double checked_at; /* when it was last known to be current; 0 if not in this run */
    struct open_page *open;
    uint64_t announced_time; /* of the latest version that was heard of in this run, or 0 */
    uint8_t announced_sha256[8];

    struct response *head; /* NULL while it is only on disk */
    TAILQ_ENTRY(gateway_entry) in_loaded;
};

struct gateway_cache {
    struct disk_cache *disk;
    uint64_t size_limit;         /* its capacity is less on a disk that is short */
    const struct client *client; /* which knows what to trust */
    const char *path;
    struct log_limit failures;
    bool has_key;
    const struct loop *loop;
    TAILQ_HEAD(, open_page) open_pages; /* least recently used first */
    size_t open_count;
    size_t open_limit;
    TAILQ_HEAD(, gateway_entry) loaded_heads; /* likewise */
    size_t head_memory;
    struct response *sites; /* the daemon's list, which is never evicted; or NULL */
};

/* Opens the cache with what earlier runs left in it. */
bool gateway_cache_open(struct gateway_cache *cache, const struct loop *loop,
                        const struct gateway_options *options, const struct client *client,
                        struct error *error);

/* Harmless if it is zeroed. */
void gateway_cache_close(struct gateway_cache *cache);

/* Where a page is kept. */
struct output_path gateway_cache_target(const struct gateway_cache *cache, const char *name);

/* A page's entry, or NULL. */
struct gateway_entry *gateway_cache_find(const struct gateway_cache *cache, const char *name);

/* The page of an entry, or NULL if there is none that can be served. The cache holds the reference.
 */
struct open_page *gateway_cache_page(struct gateway_cache *cache, struct gateway_entry *entry);

/* The page's file is in place, and was current at `now`. */
void gateway_cache_put(struct gateway_cache *cache, const char *name, uint64_t size, bool requested,
                       double now);

void gateway_cache_remove(struct gateway_cache *cache, const char *name);

/* This version has been announced, and so may supersede the one that is here. */
void gateway_cache_note_version(struct gateway_cache *cache,
                                const struct announcement *announcement);

/* Sets the capacity by what the disk has free, and evicts what downloads need. */
void gateway_cache_fit_disk(struct gateway_cache *cache);

/* As disk_cache_reserve(), for a page of this size and within what the disk has free. */
bool gateway_cache_reserve(struct gateway_cache *cache, uint64_t size, bool requested);

/* What a page of this size takes on disk. */
uint64_t gateway_cache_cost(uint64_t size);

uint64_t gateway_cache_largest_page(const struct gateway_cache *cache);

/* Call it before storing anything, as an operator may have emptied or removed the directory. */
void gateway_cache_restore(struct gateway_cache *cache);
