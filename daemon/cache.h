/* The stripes of pages that are on the air or were lately, read by workers and checked. */
#pragma once

#include "daemon/core/context.h"
#include "daemon/page.h"

/* A read has ended. If it failed, the file no longer holds that version. */
typedef void cache_hook(void *owner, const char *name, uint32_t toi, bool loaded);

struct cache;

/* Returns NULL with errno set. */
struct cache *cache_new(const struct context *context, cache_hook *hook, void *owner);
void cache_free(struct cache *cache);

/* A stripe's bytes, which stay until the next cache_trim(); or NULL, and a read is under way. */
const uint8_t *cache_get(struct cache *cache, struct page *page, uint32_t stripe);

/* A stripe will soon be needed. */
void cache_expect(struct cache *cache, struct page *page, uint32_t stripe);

/* Takes over the bytes of a page with one stripe. */
void cache_put(struct cache *cache, const struct page *page, uint8_t *bytes);

/*
 * A stripe has been sent. If its page is too large to stay anyway, it goes at the next
 * cache_trim(), and so leaves the other pages their place, and its memory warm for the next read.
 */
void cache_pass(struct cache *cache, const struct page *page, uint32_t stripe);

/* Frees what was least recently used, down to content.cache. */
void cache_trim(struct cache *cache);

/* How many stripes to read ahead of a page, for the channels never to wait. */
unsigned cache_read_ahead(const struct config *config);
