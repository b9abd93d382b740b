/* Broadcasts the pages whose rule says so, unasked, from a carousel for each zone. */
#pragma once

#include "daemon/broadcast/broadcaster_internal.h"

/* Makes, changes or ends the broadcaster's `push`. Returns false when out of memory. */
bool push_reconfigure(struct broadcaster *broadcaster);
void push_free(struct push *push);

/* The rest need a `push`. */

/* A page has been looked up, or is about to be freed. */
void push_confirmed(struct push *push, struct page *page, bool new_version);
void push_forget(struct push *push, struct page *page);

bool push_has_work(const struct push *push);

/* Before and after the scheduler spends a tick: the guaranteed share, and what it left idle. */
void push_take_share(struct push *push, double slots);
void push_fill_idle(struct push *push);
