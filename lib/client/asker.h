/*
 * A client's end of the uplink, over UDP or TCP. Sending is best effort: it connects when it has
 * to, and whoever gets no answer asks again.
 */
#pragma once

#include "os/address.h"
#include "wire/uplink.h"

#include <event2/event.h>

typedef void asker_hook(void *context, const struct answer *answer);

struct asker;

/* Returns NULL when out of memory. */
struct asker *asker_new(struct event_base *base, const struct address *server, bool tcp,
                        asker_hook *hook, void *context);
void asker_free(struct asker *asker);

/* Sends one line, given without its LF. Over UDP it is padded to allow an answer of `room` bytes.
 */
void asker_send(struct asker *asker, const char *line, size_t room);

/* Drops a TCP connection that may have died without a word. */
void asker_reset(struct asker *asker);

/* The errno of the latest trouble, or 0 if an answer has come since. */
int asker_trouble(const struct asker *asker);
