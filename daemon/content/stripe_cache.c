#include "daemon/content/stripe_cache.h"

#include "daemon/content/docroot.h"
#include "daemon/content/version_reader.h"
#include "os/thread_pool.h"

#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

enum {
    READERS = 2,
    READ_AHEAD_MAX = 8,
    SMALL_PAGE = 64 * 1024,
    SECTIONS_PER_CHUNK = 16,
};

/* What a chunk holds: a stripe of a form, or the payloads of some sections. */
enum chunk_kind {
    CHUNK_PLAIN = FORM_PLAIN,
    CHUNK_ZSTD = FORM_ZSTD,
    CHUNK_HASHES,
    CHUNK_SUMS,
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
    struct version_reader *reader;
    uint32_t toi;
    enum chunk_kind kind;
    uint32_t number;
    uint32_t sections;    /* if it is of those */
    struct stripe stripe; /* or else this */
    size_t size;
    uint8_t *bytes;
    bool loaded;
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
static uint64_t key_of(const struct page *page, enum chunk_kind kind, uint32_t number)
{
    return (uint64_t)page->version.toi << 32 | number << 2 | kind;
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

static enum packet_kind packet_kind_of(enum chunk_kind kind)
{
    return kind == CHUNK_HASHES ? PACKET_HASHES : PACKET_SUMS;
}

static bool run_read(struct job *job)
{
    struct read *read = (struct read *)job;
    read->loaded = read->sections > 0
                       ? version_reader_sections(read->reader, packet_kind_of(read->kind),
                                                 read->number * SECTIONS_PER_CHUNK, read->sections,
                                                 read->bytes)
                       : version_reader_stripe(read->reader, (enum form)read->kind, &read->stripe,
                                               read->bytes);
    version_reader_pause(read->reader);
    return true;
}

static void after_read(struct job *job)
{
    struct read *read = (struct read *)job;
    struct stripe_cache *cache = read->cache;
    if (read->loaded) {
        fill(cache, read->chunk, read->bytes, read->size);
    } else {
        free(read->bytes);
        drop(cache, read->chunk);
    }
    version_reader_free(read->reader);
    if (!cache->closing)
        cache->hook(cache->arg, read->name, read->toi, read->loaded);
    free(read);
}

/* On the loop, or each worker's heap would grow to hold the whole cache at some time. */
static bool allocate_bytes(struct read *read, const struct page *page)
{
    if (read->kind == CHUNK_HASHES || read->kind == CHUNK_SUMS) {
        struct piece_list list = page_piece_list(page);
        read->sections = MIN(SECTIONS_PER_CHUNK, list.sections - read->number * SECTIONS_PER_CHUNK);
        read->size = read->sections * version_reader_stride(&list, packet_kind_of(read->kind));
        read->bytes = malloc(read->size);
    } else {
        struct layout layout = page_layout(page, (enum form)read->kind);
        read->stripe = layout_stripe(&layout, read->number);
        read->size = read->stripe.size;
        read->bytes = docroot_allocate_stripe(&layout, &read->stripe);
    }
    return read->bytes != NULL;
}

/* A page without a fingerprint is about to be read again, and comes back then. */
static void read_if_missing(struct stripe_cache *cache, const struct page *page,
                            enum chunk_kind kind, uint32_t number)
{
    uint64_t key = key_of(page, kind, number);
    if (page->fingerprint == 0 || find(cache, key))
        return;
    size_t name_size = strlen(page->name) + 1;
    struct read *read = malloc(sizeof *read + name_size);
    if (!read)
        return;
    *read = (struct read){
        .job = {.run = run_read, .done = after_read},
        .cache = cache,
        .reader = version_reader_new(cache->context, page),
        .toi = page->version.toi,
        .kind = kind,
        .number = number,
    };
    memcpy(read->name, page->name, name_size);
    if (read->reader && allocate_bytes(read, page) && (read->chunk = add(cache, key))) {
        thread_pool_submit(cache->readers, &read->job);
        return;
    }
    version_reader_free(read->reader);
    free(read->bytes);
    free(read);
}

/*
 * A small page is on the air for less time than a worker takes to answer. And on a fast link, bytes
 * that the loop reads itself are still in its CPU's cache when it sends them.
 */
static struct chunk *read_nowait(struct stripe_cache *cache, struct page *page, uint32_t number)
{
    if (page->version.size > SMALL_PAGE && cache->context->rates.total < FAST_LINK)
        return NULL;
    uint8_t *bytes = version_reader_stripe_nowait(cache->context, page, number);
    struct layout layout = version_layout(&page->version);
    return bytes ? keep(cache, key_of(page, CHUNK_PLAIN, number), bytes,
                        layout_stripe(&layout, number).size)
                 : NULL;
}

/* The chunk, which may be being read; NULL if that has only just begun. */
static struct chunk *find_or_read(struct stripe_cache *cache, struct page *page, enum form form,
                                  uint32_t stripe)
{
    struct chunk *chunk = find(cache, key_of(page, (enum chunk_kind)form, stripe));
    if (!chunk && form == FORM_PLAIN && page->fingerprint != 0) {
        chunk = read_nowait(cache, page, stripe);
        cache->nowait = chunk ? page->version.toi : 0;
    }
    if (!chunk)
        read_if_missing(cache, page, (enum chunk_kind)form, stripe);
    return chunk;
}

/* This too tries the loop first, or a page that once went to the workers would stay with them. */
void stripe_cache_prefetch(struct stripe_cache *cache, struct page *page, enum form form,
                           uint32_t stripe)
{
    if (form != FORM_PLAIN || page->version.toi != cache->nowait)
        find_or_read(cache, page, form, stripe);
}

static const uint8_t *use(struct stripe_cache *cache, struct chunk *chunk)
{
    if (!chunk || !chunk->bytes)
        return NULL;
    chunk->is_released = false;
    TAILQ_REMOVE(&cache->by_use, chunk, by_use);
    TAILQ_INSERT_TAIL(&cache->by_use, chunk, by_use);
    return chunk->bytes;
}

const uint8_t *stripe_cache_get(struct stripe_cache *cache, struct page *page, enum form form,
                                uint32_t stripe)
{
    return use(cache, find_or_read(cache, page, form, stripe));
}

const uint8_t *stripe_cache_section(struct stripe_cache *cache, struct page *page,
                                    enum packet_kind kind, uint32_t section)
{
    enum chunk_kind chunk_kind = kind == PACKET_HASHES ? CHUNK_HASHES : CHUNK_SUMS;
    uint32_t number = section / SECTIONS_PER_CHUNK;
    struct piece_list list = page_piece_list(page);
    const uint8_t *payloads = use(cache, find(cache, key_of(page, chunk_kind, number)));
    if (!payloads)
        read_if_missing(cache, page, chunk_kind, number);
    if ((number + 1) * SECTIONS_PER_CHUNK < list.sections)
        read_if_missing(cache, page, chunk_kind, number + 1);
    return payloads ? payloads + section % SECTIONS_PER_CHUNK * version_reader_stride(&list, kind)
                    : NULL;
}

void stripe_cache_put(struct stripe_cache *cache, const struct page *page, uint8_t *bytes)
{
    uint64_t key = key_of(page, CHUNK_PLAIN, 0);
    if (find(cache, key))
        free(bytes);
    else
        keep(cache, key, bytes, page->version.transfer_size);
    stripe_cache_trim(cache);
}

bool stripe_cache_release(struct stripe_cache *cache, const struct page *page, enum form form,
                          uint32_t stripe)
{
    if ((double)page_layout(page, form).size <= cache->context->config->content.cache)
        return false;
    struct chunk *chunk = find(cache, key_of(page, (enum chunk_kind)form, stripe));
    if (!chunk || !chunk->bytes)
        return false;
    chunk->is_released = true;
    TAILQ_REMOVE(&cache->by_use, chunk, by_use);
    TAILQ_INSERT_HEAD(&cache->by_use, chunk, by_use);
    return true;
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
