/*
 * A bounded store on disk for what is derived from pages: lists and compressed forms. It is a ring
 * in a file without a name, so the oldest bytes go first and nothing outlives the daemon. Readers
 * check what they get, and make it again if it is gone. Any thread may use it.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct spool;

/* The file is made when first needed, in `directory` or else a temporary one. That may be NULL. */
struct spool *spool_new(const char *directory, uint64_t capacity);
void spool_free(struct spool *spool);

/* A new capacity empties it. One that has fallen back on memory tries the disk again. */
void spool_reconfigure(struct spool *spool, uint64_t capacity);

/* Returns the position of the bytes, or 0 if they were not kept. No position is given twice. */
uint64_t spool_put(struct spool *spool, const void *bytes, size_t size);

/* Reads what was put, or a part of it. Bytes that are being replaced may come out wrong. */
bool spool_get(struct spool *spool, uint64_t position, void *bytes, size_t size);

/* The errno that made it fall back on memory since the last call, or 0. */
int spool_take_error(struct spool *spool);
