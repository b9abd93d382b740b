/*
 * What the end of a fetch does to the cache. A URL's response has one place: its plain name if it
 * is a page that any receiver may take, and otherwise its web name.
 */
#pragma once

#include "daemon/origin/fetch.h"

/* Where the download's response belongs. */
const char *fetch_store_name(const struct fetch *fetch);

/* The entry there, if it has the same body and status; else NULL. */
struct cache_entry *fetch_store_find_same(const struct fetch *fetch);

/* The download's file is in place. Takes its response over. Returns false when out of memory. */
bool fetch_store_put(struct fetch *fetch);

/* The entry's body still holds. Takes the download's response over, if it has one. */
void fetch_store_confirm(struct fetch *fetch, struct cache_entry *entry);

/* Drops what the cache has of it. */
void fetch_store_withdraw(const struct fetch *fetch);

/* The fetch has failed. Drops a stored error that hides a page which may stand in. */
void fetch_store_uncover_stand_in(const struct fetch *fetch);
