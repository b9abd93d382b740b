/* The downlink's socket, with the group memberships that keep it on the host at TTL 0. */
#pragma once

#include "config/config.h"

/* Start it zeroed. */
struct sender {
    size_t count;
    int sockets[1 + SCHEDULER_MAX_CHANNELS]; /* the first sends; the others hold memberships */
};

/* `sender` must be closed, and stays so on failure. */
bool sender_open(struct sender *sender, const struct config *config, struct error *error);
void sender_close(struct sender *sender);

/* The socket to send on; -1 while closed. */
int sender_socket(const struct sender *sender);

/* Whether the kernel would give the config a socket. Like the next, it sends and joins nothing. */
bool sender_can_open(const struct config *config, struct error *error);
bool sender_has_route(const struct config *config, struct error *error);
