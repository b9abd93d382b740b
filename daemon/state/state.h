/*
 * Keeps the pages' versions, their learned request rates and their waiters across a restart. It
 * saves a few seconds after a change, a little at a time, through a worker.
 */
#pragma once

#include "daemon/broadcast/sender.h"

struct state;

/* Restores what is in the state directory. Returns NULL with errno set. */
struct state *state_new(struct sender *sender, int directory);

/* With `save`, it saves once more, and waits for that. */
void state_free(struct state *state, bool save);

/* The first half of state_new(). */
void state_restore(struct sender *sender, int directory);
