/* Opening sockets. Each is non-blocking and close-on-exec; -1 comes with an error. */
#pragma once

#include "os/address.h"

#include <event2/listener.h>
#include <net/if.h>

bool socket_set(int fd, int level, int option, int value);

/* A bound SOCK_DGRAM socket, or a listening SOCK_STREAM one. IPv6 sockets take IPv6 only. */
int socket_listen(const struct address *address, int type, struct error *error);

/* Whether that would succeed. It binds for a moment, and takes no connection. Sets errno too. */
bool socket_can_listen(const struct address *address, int type, struct error *error);

/* A stream's connection may still be under way. */
int socket_connect(const struct address *address, int type, struct error *error);

/* Asks for a receive buffer of `bytes`, and returns what the kernel granted. */
int socket_grow_receive_buffer(int fd, int bytes);

/* Datagrams that the kernel dropped because the receive buffer was full. */
uint32_t socket_drops(int fd);

/* How much of the receive buffer is in use. */
uint32_t socket_unread_bytes(int fd);

struct multicast_sender {
    int family;
    const char *interface;
    struct address source; /* to send from, if set */
    unsigned ttl;
    unsigned dscp;
};

/* An unconnected socket that never fragments. */
int socket_multicast_sender(struct multicast_sender sender, struct error *error);

/* Joins `group`; only for `source`, if set. Sets errno, to EADDRINUSE if it is a member already. */
bool socket_join(int fd, const struct address *group, const struct address *source,
                 unsigned interface);

/* A socket that hears `group` on `interface` and nothing else; only from `source`, if set. */
int socket_multicast_receiver(const struct address *group, const struct address *source,
                              const char *interface, struct error *error);

/* An interface's index, or 0. */
unsigned socket_find_interface(const char *name, struct error *error);

/* The interface through which this host reaches `destination`. Sends nothing. */
bool socket_interface_towards(const struct address *destination, char name[IF_NAMESIZE],
                              struct error *error);

/* Lifts the soft limit on descriptors to the hard one, and returns it. */
uint64_t socket_raise_limit(void);

/* A listener's error callback. Out of descriptors, it stays readable and the loop would spin. */
void socket_pause_listener(struct evconnlistener *listener, void *unused);
