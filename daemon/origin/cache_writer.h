/* A page on its way into the cache. It shows under its name only once it is whole. */
#pragma once

#include "daemon/origin/mirror_cache.h"

#include <event2/buffer.h>

struct cache_writer;

/* Returns NULL when out of memory. */
struct cache_writer *cache_writer_new(struct mirror_cache *cache);

/* Makes room for a response with a body of this size. Returns false if there is none. */
bool cache_writer_reserve(struct cache_writer *writer, uint64_t size,
                          const struct stored_response *response);

/* Takes the bytes out of the buffer. */
void cache_writer_write(struct cache_writer *writer, uint64_t offset, struct evbuffer *bytes);

/* The errno of a write that failed, or 0. */
int cache_writer_errno(const struct cache_writer *writer);

/* Whether so much waits for the disk that no more should be read from the network. */
bool cache_writer_is_congested(const struct cache_writer *writer);

/* `err` is an errno, or 0. It is not called if the cache is freed first. */
typedef void cache_writer_hook(void *arg, int err);

/* Each of these ends the writer. Follow a commit that succeeds with mirror_cache_put(). */
void cache_writer_commit(struct cache_writer *writer, const char *name,
                         const struct response_info *info, const struct stored_response *response,
                         cache_writer_hook *done, void *arg);
void cache_writer_abandon(struct cache_writer *writer);
