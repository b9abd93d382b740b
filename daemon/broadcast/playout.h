/* Airs a schedule. A planned page goes first on its channel, and answers whoever waits for it. */
#pragma once

#include "daemon/broadcast/broadcaster_internal.h"

void playout_free(struct playout *playout);

/* The rest need a `playout`. */

/* A page is about to be freed. */
void playout_forget(struct playout *playout, const struct page *page);

/* Whether the slot clock must run, because a page is on the air or soon due. */
bool playout_has_work(const struct playout *playout);

/* Before the scheduler spends a tick. */
void playout_take_turn(struct playout *playout, double slots, double now);
