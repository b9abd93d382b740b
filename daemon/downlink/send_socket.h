/* The downlink's socket, with the group memberships that keep it on the host at TTL 0. */
#pragma once

#include "config/config.h"
#include "os/loop.h"

/* Start it zeroed. */
struct send_socket {
    size_t count;
    int fds[1 + SCHEDULER_MAX_CHANNELS]; /* the first sends; the others hold memberships */
};

/* It must be closed, and stays so on failure. */
bool send_socket_open(struct send_socket *sockets, struct loop *loop, const struct config *config,
                      struct error *error);
void send_socket_close(struct send_socket *sockets);

/* The socket to send on; -1 while closed. */
int send_socket_fd(const struct send_socket *sockets);

/* Whether the kernel would give the config a socket. Like the next, it sends and joins nothing. */
bool send_socket_can_open(const struct config *config, struct error *error);
bool send_socket_has_route(const struct config *config, struct error *error);
