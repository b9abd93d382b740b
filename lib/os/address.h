/* IPv4 and IPv6 addresses and networks. */
#pragma once

#include "util/error.h"

#include <netinet/in.h>
#include <stdint.h>
#include <sys/socket.h>

/* All zero means none. */
struct address {
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    };
};

struct address_text {
    char text[64];
};

/* Reads HOST:PORT, [IPV6]:PORT, or either without a port. The host is a number. */
bool address_parse(const char *text, uint16_t default_port, struct address *address);

/* The same with host names, for which it waits on DNS. IPv4 wins where a name has both. */
bool address_resolve(const char *text, uint16_t default_port, struct address *address,
                     struct error *error);

/* As address_parse() reads it; port 0 is left out. */
struct address_text address_format(const struct address *address);

socklen_t address_size(const struct address *address);
uint16_t address_port(const struct address *address);
struct address address_with_port(const struct address *address, uint16_t port);

/* The 4 or 16 bytes of the host. */
const uint8_t *address_host(const struct address *address, size_t *size);

/* An IPv4 peer as a dual-stack socket shows it, ::ffff:A.B.C.D, becomes A.B.C.D. */
struct address address_unmapped(const struct address *address);

bool address_is_set(const struct address *address);
bool address_same_host(const struct address *a, const struct address *b);
bool address_equal(const struct address *a, const struct address *b);
bool address_is_multicast(const struct address *address);

/* In 232.0.0.0/8 or ff3x::/32, where receivers must name the sender. */
bool address_is_source_specific(const struct address *address);

struct network {
    struct address base;
    unsigned prefix_bits;
};

/* Reads 192.0.2.0/24, 2001:db8::/32 or a single address. */
bool network_parse(const char *text, struct network *network);
bool network_list_contains(const struct network *networks, size_t count,
                           const struct address *address);
