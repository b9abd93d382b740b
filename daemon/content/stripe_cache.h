/* The stripes of pages that are on the air or were lately, read by workers and checked. */
#pragma once

#include "daemon/content/page.h"
#include "daemon/core/context.h"

/* A read has ended. If it failed, the file no longer holds that version. */
typedef void stripe_cache_hook(void *arg, const char *name, uint32_t toi, bool loaded);

struct stripe_cache;

/* Returns NULL with errno set. */
struct stripe_cache *stripe_cache_new(const struct context *context, stripe_cache_hook *hook,
                                      void *arg);
void stripe_cache_free(struct stripe_cache *cache);

/* A stripe's bytes, valid until the next stripe_cache_trim(); NULL while they are being read. */
const uint8_t *stripe_cache_get(struct stripe_cache *cache, struct page *page, enum form form,
                                uint32_t stripe);

/* A stripe will soon be needed. */
void stripe_cache_prefetch(struct stripe_cache *cache, struct page *page, enum form form,
                           uint32_t stripe);

/*
 * The payload of a section's PACKET_HASHES or PACKET_SUMS, which lasts and is read as a stripe is.
 * Its size is the list's section_size, or block_sums_size(). Later sections are read ahead.
 */
const uint8_t *stripe_cache_section(struct stripe_cache *cache, struct page *page,
                                    enum packet_kind kind, uint32_t section);

/* Takes over the bytes of a page with one stripe. */
void stripe_cache_put(struct stripe_cache *cache, const struct page *page, uint8_t *bytes);

/*
 * A stripe has been sent. If its page is too large to stay anyway, it goes at the next
 * stripe_cache_trim(), so that it evicts no other page and its memory is warm for the next read.
 * Returns whether it does.
 */
bool stripe_cache_release(struct stripe_cache *cache, const struct page *page, enum form form,
                          uint32_t stripe);

/* Frees what was least recently used, down to content.cache. */
void stripe_cache_trim(struct stripe_cache *cache);

/* How many stripes to read ahead of a page, for the channels never to wait. */
unsigned stripe_cache_read_ahead(const struct context *context);
