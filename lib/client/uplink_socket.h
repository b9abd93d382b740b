/*
 * A client's end of the uplink, over UDP or TCP. Sending is best effort: it connects when it has
 * to, and whoever gets no answer asks again.
 */
#pragma once

#include "os/loop.h"
#include "wire/uplink.h"

typedef void uplink_socket_hook(void *arg, const struct answer *answer);

struct uplink_socket;

/* Returns NULL when out of memory. */
struct uplink_socket *uplink_socket_new(struct loop *loop, const struct address *server, bool tcp,
                                        uplink_socket_hook *hook, void *arg);
void uplink_socket_free(struct uplink_socket *uplink);

/* Sends a line, given without its LF. UDP pads it to allow an answer of `room` bytes. */
void uplink_socket_send(struct uplink_socket *uplink, const char *line, size_t room);

/* Drops a TCP connection that may have died unnoticed. */
void uplink_socket_reset(struct uplink_socket *uplink);

/* The errno of the latest failure, or 0 if an answer has come since. */
int uplink_socket_err(const struct uplink_socket *uplink);
