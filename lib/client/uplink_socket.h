/*
 * A client's end of the uplink, over UDP or TCP. Sending is best effort: it connects when it has
 * to, and whoever gets no answer asks again.
 */
#pragma once

#include "os/loop.h"
#include "wire/uplink.h"

typedef void uplink_socket_hook(void *context, const struct answer *answer);

struct uplink_socket;

/* Returns NULL when out of memory. */
struct uplink_socket *uplink_socket_new(struct loop *loop, const struct address *server, bool tcp,
                                        uplink_socket_hook *hook, void *context);
void uplink_socket_free(struct uplink_socket *uplink_socket);

/* Sends one line, given without its LF. Over UDP it is padded to allow an answer of `room` bytes.
 */
void uplink_socket_send(struct uplink_socket *uplink_socket, const char *line, size_t room);

/* Drops a TCP connection that may have died without a word. */
void uplink_socket_reset(struct uplink_socket *uplink_socket);

/* The errno of the latest trouble, or 0 if an answer has come since. */
int uplink_socket_trouble(const struct uplink_socket *uplink_socket);
