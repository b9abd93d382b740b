/* Keeps the pages whose rule says `push` in the carousel of every zone. The scheduler sends them.
 */
#pragma once

#include "daemon/broadcast/sender.h"

struct carousel;

/* For the zones that there are now; free it before they change. Returns NULL when out of memory. */
struct carousel *carousel_new(struct sender *sender);
void carousel_free(struct carousel *carousel);

/* Searches the root by the config's rules, at the start and after each reload. */
void carousel_search(struct carousel *carousel);

/* Applies a reload's rules to one more page. Returns false if none was left, or for NULL. */
bool carousel_update_next(struct carousel *carousel);

/* A page has been looked up, or is withdrawn. Both do nothing for a NULL carousel. */
void carousel_update(struct carousel *carousel, struct page *page, bool new_version);
void carousel_remove(struct carousel *carousel, struct page *page);

/* 0 for NULL. */
size_t carousel_count(const struct carousel *carousel);

/* The scheduler's `carousel_entry` hook. */
struct carousel_entry *carousel_entry_of(void *arg, struct queue *queue);
