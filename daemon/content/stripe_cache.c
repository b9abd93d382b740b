#include "daemon/content/stripe_cache.h"

#include "daemon/content/docroot.h"
#include "os/cache_dir.h"
#include "os/thread_pool.h"

#include <math.h>
#include <stdlib.h>

enum {
    READERS = 2,
    READ_AHEAD_MAX = 8,
    SMALL_PAGE = 64 * 1024
};

#define READ_AHEAD_SECONDS 0.005
#define FAST_LINK 2e9 /* bits a second */

struct chunk {
    struct hash_table_link link;
    TAILQ_ENTRY(chunk) by_use; /* once loaded */
    uint64_t key;
    uint8_t *bytes; /* NULL while it is being read */
    size_t cost;
    bool is_released;
};

struct read {
    struct job job;
    struct stripe_cache *cache;
    struct chunk *chunk;
    struct version version;
    struct stripe stripe;
    uint64_t checksum;
    uint8_t *bytes;
    const char *root;            /* after the name */
    struct cache_key cache_file; /* for a page from a mirror, or else empty */
    char name[];
};

struct stripe_cache {
    const struct context *context;
    stripe_cache_hook *hook;
    void *arg;
    struct thread_pool *readers;
    struct hash_table chunks;
    TAILQ_HEAD(, chunk) by_use; /* least recently used first */
    size_t used;
    uint32_t nowait; /* the TOI of a page that needs no reading ahead, by its last read */
    bool closing;
};

/* A TOI names one version of one page, so a chunk needs no pointer to a page that may go. */
static uint64_t key_of(uint32_t toi, uint32_t stripe)
{
    return (uint64_t)toi << 32 | stripe;
}

static struct chunk *find(const struct stripe_cache *cache, uint64_t key)
{
    return hash_table_find(&cache->chunks, &key, sizeof key);
}

static struct chunk *add(struct stripe_cache *cache, uint64_t key)
{
    struct chunk *chunk = calloc(1, sizeof *chunk);
    if (chunk) {
        chunk->key = key;
        hash_table_insert(&cache->chunks, &chunk->link);
    }
    return chunk;
}

static void fill(struct stripe_cache *cache, struct chunk *chunk, uint8_t *bytes, size_t size)
{
    const size_t overhead = sizeof *chunk + 48; /* two allocations and a bucket */
    chunk->bytes = bytes;
    chunk->cost = size + overhead;
    cache->used += chunk->cost;
    TAILQ_INSERT_TAIL(&cache->by_use, chunk, by_use);
}

static void drop(struct stripe_cache *cache, struct chunk *chunk)
{
    if (chunk->bytes)
        TAILQ_REMOVE(&cache->by_use, chunk, by_use);
    hash_table_remove(&cache->chunks, &chunk->link);
    cache->used -= chunk->cost;
    free(chunk->bytes);
    free(chunk);
}

/* Returns a stripe's bytes if they still are the version's, and else frees them. */
static uint8_t *checked(uint8_t *bytes, const struct stripe *stripe, uint64_t checksum)
{
    if (bytes && checksum_of(bytes, stripe->size) == checksum)
        return bytes;
    free(bytes);
    return NULL;
}

/* Takes over the bytes. Returns NULL when out of memory. */
static struct chunk *keep(struct stripe_cache *cache, uint64_t key, uint8_t *bytes, size_t size)
{
    struct chunk *chunk = add(cache, key);
    if (chunk)
        fill(cache, chunk, bytes, size);
    else
        free(bytes);
    return chunk;
}

/* NULL if a reload took it away, and the page is about to be looked up. */
static const char *root_of(const struct stripe_cache *cache, const struct page *page)
{
    return page->mirrored ? cache->context->mirror_cache_dir : cache->context->config->content.root;
}

static bool run_read(struct job *job)
{
    struct read *read = (struct read *)job;
    const char *file = *read->cache_file.text ? read->cache_file.text : read->name;
    read->bytes = checked(docroot_read_stripe(read->root, file, &read->version, &read->stripe),
                          &read->stripe, read->checksum);
    return true;
}

static void after_read(struct job *job)
{
    struct read *read = (struct read *)job;
    struct stripe_cache *cache = read->cache;
    if (read->bytes)
        fill(cache, read->chunk, read->bytes, read->stripe.size);
    else
        drop(cache, read->chunk);
    if (!cache->closing)
        cache->hook(cache->arg, read->name, read->version.toi, read->bytes != NULL);
    free(read);
}

static void start_read(struct stripe_cache *cache, struct page *page, uint32_t stripe)
{
    const char *root = root_of(cache, page);
    if (!root)
        return;
    size_t name_size = strlen(page->name) + 1;
    size_t root_size = strlen(root) + 1;
    struct read *read = malloc(sizeof *read + name_size + root_size);
    struct chunk *chunk = read ? add(cache, key_of(page->version.toi, stripe)) : NULL;
    if (!chunk) {
        free(read);
        return;
    }
    struct layout layout = version_layout(&page->version);
    *read = (struct read){
        .job = {.run = run_read, .done = after_read},
        .cache = cache,
        .chunk = chunk,
        .version = page->version,
        .stripe = layout_stripe(&layout, stripe),
        .checksum = checksums_array(&page->checksums, &page->version)[stripe],
    };
    if (page->mirrored)
        read->cache_file = cache_key_of(page->name);
    read->root = memcpy(mempcpy(read->name, page->name, name_size), root, root_size);
    thread_pool_submit(cache->readers, &read->job);
}

/*
 * A small page is on the air for less time than a worker takes to answer. And on a fast link, bytes
 * that the loop reads itself are still in its CPU's cache when it sends them.
 */
static struct chunk *read_nowait(struct stripe_cache *cache, struct page *page, uint32_t number)
{
    const char *root = root_of(cache, page);
    if (!root || !(page->local || page->mirrored) || page->version.gzip ||
        (page->version.size > SMALL_PAGE && cache->context->rates.total < FAST_LINK))
        return NULL;
    struct layout layout = version_layout(&page->version);
    struct stripe stripe = layout_stripe(&layout, number);
    struct cache_key cache_file = page->mirrored ? cache_key_of(page->name) : (struct cache_key){0};
    uint8_t *bytes =
        checked(docroot_read_nowait(root, page->mirrored ? cache_file.text : page->name,
                                    &page->version, &stripe),
                &stripe, checksums_array(&page->checksums, &page->version)[number]);
    return bytes ? keep(cache, key_of(page->version.toi, number), bytes, stripe.size) : NULL;
}

void stripe_cache_prefetch(struct stripe_cache *cache, struct page *page, enum form form,
                           uint32_t stripe)
{
    (void)form;
    if (page->version.toi != cache->nowait && page->fingerprint != 0 &&
        !find(cache, key_of(page->version.toi, stripe)))
        start_read(cache, page, stripe);
}

const uint8_t *stripe_cache_get(struct stripe_cache *cache, struct page *page, enum form form,
                                uint32_t stripe)
{
    (void)form;
    struct chunk *chunk = find(cache, key_of(page->version.toi, stripe));
    /* A page without a fingerprint is about to be read again, and comes back then. */
    if (!chunk && page->fingerprint != 0) {
        chunk = read_nowait(cache, page, stripe);
        cache->nowait = chunk ? page->version.toi : 0;
        if (!chunk)
            start_read(cache, page, stripe);
    }
    if (!chunk || !chunk->bytes)
        return NULL;
    chunk->is_released = false;
    TAILQ_REMOVE(&cache->by_use, chunk, by_use);
    TAILQ_INSERT_TAIL(&cache->by_use, chunk, by_use);
    return chunk->bytes;
}

const uint8_t *stripe_cache_section(struct stripe_cache *cache, struct page *page,
                                    enum packet_kind kind, uint32_t section)
{
    (void)cache, (void)page, (void)kind, (void)section;
    return NULL; /* no page has a list */
}

void stripe_cache_put(struct stripe_cache *cache, const struct page *page, uint8_t *bytes)
{
    uint64_t key = key_of(page->version.toi, 0);
    if (find(cache, key))
        free(bytes);
    else
        keep(cache, key, bytes, page->version.transfer_size);
    stripe_cache_trim(cache);
}

void stripe_cache_release(struct stripe_cache *cache, const struct page *page, enum form form,
                          uint32_t stripe)
{
    (void)form;
    if ((double)page->version.transfer_size <= cache->context->config->content.cache)
        return;
    struct chunk *chunk = find(cache, key_of(page->version.toi, stripe));
    if (!chunk || !chunk->bytes)
        return;
    chunk->is_released = true;
    TAILQ_REMOVE(&cache->by_use, chunk, by_use);
    TAILQ_INSERT_HEAD(&cache->by_use, chunk, by_use);
}

static double stripe_bytes(const struct config *config)
{
    return (double)LAYOUT_STRIPE_SYMBOLS * config_symbol_size(config);
}

unsigned stripe_cache_read_ahead(const struct context *context)
{
    double bytes = context->rates.total / 8 * READ_AHEAD_SECONDS;
    return (unsigned)fmin(ceil(bytes / stripe_bytes(context->config)), READ_AHEAD_MAX);
}

static void trim_to(struct stripe_cache *cache, double limit)
{
    struct chunk *next;
    for (struct chunk *chunk = TAILQ_FIRST(&cache->by_use);
         chunk && (chunk->is_released || (double)cache->used > limit); chunk = next) {
        next = TAILQ_NEXT(chunk, by_use);
        drop(cache, chunk);
    }
}

void stripe_cache_trim(struct stripe_cache *cache)
{
    const struct config *config = cache->context->config;
    /* With less than this, the pages on the air would evict each other's next stripes. */
    double on_air = (double)config->downlink.channels.count *
                    (stripe_cache_read_ahead(cache->context) + 2) * stripe_bytes(config);
    trim_to(cache, fmax(config->content.cache, on_air));
}

struct stripe_cache *stripe_cache_new(const struct context *context, stripe_cache_hook *hook,
                                      void *arg)
{
    struct stripe_cache *cache = malloc(sizeof *cache);
    if (!cache)
        return NULL;
    *cache = (struct stripe_cache){.context = context, .hook = hook, .arg = arg};
    TAILQ_INIT(&cache->by_use);
    cache->readers = thread_pool_new(context->loop, READERS);
    if (cache->readers && hash_table_init(&cache->chunks, offsetof(struct chunk, link),
                                          offsetof(struct chunk, key), sizeof(uint64_t)))
        return cache;
    stripe_cache_free(cache);
    return NULL;
}

void stripe_cache_free(struct stripe_cache *cache)
{
    if (!cache)
        return;
    cache->closing = true;
    thread_pool_free(cache->readers);
    trim_to(cache, 0);
    hash_table_release(&cache->chunks);
    free(cache);
}
