/* A page on its way into the store. It shows under its name only once it is whole and on disk. */
#pragma once

#include "daemon/origin/store.h"

#include <event2/buffer.h>

struct spool;

/* Returns NULL when out of memory. */
struct spool *spool_new(struct store *store);

/* Makes room for a page of this size. Returns false if there is none. */
bool spool_reserve(struct spool *spool, uint64_t size);

/* Takes the bytes out of the buffer. */
void spool_write(struct spool *spool, uint64_t offset, struct evbuffer *bytes);

/* The errno of a write that failed, or 0. */
int spool_failure(const struct spool *spool);

/* Whether so much waits for the disk that no more should be read from the network. */
bool spool_is_congested(const struct spool *spool);

/* `failure` is an errno, or 0. It is not called if the store is freed first. */
typedef void spool_hook(void *owner, int failure);

/* Each of these ends the spool. After a commit that succeeds, the owner tells the store. */
void spool_commit(struct spool *spool, const char *name, const struct copy_facts *facts,
                  spool_hook *done, void *owner);
void spool_abandon(struct spool *spool);
