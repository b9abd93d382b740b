#include "os/address.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    HOST_MAX = 256
};

static bool parse_decimal(const char *text, unsigned limit, unsigned *number)
{
    size_t digits = strspn(text, "0123456789");
    if (digits == 0 || digits > 5 || text[digits])
        return false;
    *number = (unsigned)strtoul(text, NULL, 10);
    return *number <= limit;
}

static bool split_host_and_port(const char *text, char host[HOST_MAX], uint16_t *port)
{
    const char *end = strchrnul(text, ':');
    const char *rest = end;
    if (*text == '[') {
        end = strchr(++text, ']');
        if (!end)
            return false;
        rest = end + 1;
    } else if (*end && strchr(end + 1, ':')) {
        rest = end = strchr(text, '\0'); /* IPv6 without brackets, so without a port */
    }
    if (end == text || end - text >= HOST_MAX)
        return false;
    snprintf(host, HOST_MAX, "%.*s", (int)(end - text), text);
    if (!*rest)
        return true;
    unsigned number;
    if (*rest != ':' || !parse_decimal(rest + 1, UINT16_MAX, &number) || number == 0)
        return false;
    *port = (uint16_t)number;
    return true;
}

static int look_up(const char *host, uint16_t port, int flags, struct address *address)
{
    struct addrinfo hints = {.ai_flags = flags, .ai_socktype = SOCK_DGRAM};
    struct addrinfo *found;
    int err = getaddrinfo(host, NULL, &hints, &found);
    if (err || !found)
        return err ? err : EAI_NONAME;
    const struct addrinfo *best = found;
    for (const struct addrinfo *each = found; each && best->ai_family != AF_INET;
         each = each->ai_next)
        if (each->ai_family == AF_INET)
            best = each;
    *address = (struct address){.v6 = {0}};
    memcpy(address, best->ai_addr, best->ai_addrlen);
    *address = address_with_port(address, port);
    freeaddrinfo(found);
    return 0;
}

bool address_parse(const char *text, uint16_t default_port, struct address *address)
{
    char host[HOST_MAX];
    struct in_addr strict;
    if (!split_host_and_port(text, host, &default_port))
        return false;
    /* getaddrinfo() would take "7411" and "10.1" for IPv4 addresses. */
    if (!strchr(host, ':') && inet_pton(AF_INET, host, &strict) != 1)
        return false;
    return look_up(host, default_port, AI_NUMERICHOST, address) == 0;
}

bool address_resolve(const char *text, uint16_t default_port, struct address *address,
                     struct error *error)
{
    char host[HOST_MAX];
    if (address_parse(text, default_port, address))
        return true;
    if (!split_host_and_port(text, host, &default_port) || !host[strspn(host, "0123456789.")])
        return error_set(error, "\"%s\" is not HOST:PORT or [IPV6]:PORT", text);
    int err = look_up(host, default_port, 0, address);
    if (!err)
        return true;
    error_set(error, "cannot resolve \"%s\": %s", host, gai_strerror(err));
    error->is_temporary = err == EAI_AGAIN;
    return false;
}

struct address_text address_format(const struct address *address)
{
    char host[INET6_ADDRSTRLEN] = "";
    size_t size;
    inet_ntop(address->any.sa_family, address_host(address, &size), host, sizeof host);
    struct address_text out;
    if (address_port(address) == 0)
        snprintf(out.text, sizeof out.text, "%s", host);
    else
        snprintf(out.text, sizeof out.text, size == 4 ? "%s:%u" : "[%s]:%u", host,
                 address_port(address));
    return out;
}

socklen_t address_size(const struct address *address)
{
    return address->any.sa_family == AF_INET6 ? sizeof address->v6 : sizeof address->v4;
}

uint16_t address_port(const struct address *address)
{
    return ntohs(address->any.sa_family == AF_INET6 ? address->v6.sin6_port : address->v4.sin_port);
}

struct address address_with_port(const struct address *address, uint16_t port)
{
    struct address changed = *address;
    if (changed.any.sa_family == AF_INET6)
        changed.v6.sin6_port = htons(port);
    else
        changed.v4.sin_port = htons(port);
    return changed;
}

const uint8_t *address_host(const struct address *address, size_t *size)
{
    if (address->any.sa_family == AF_INET6) {
        *size = sizeof address->v6.sin6_addr;
        return address->v6.sin6_addr.s6_addr;
    }
    *size = sizeof address->v4.sin_addr;
    return (const uint8_t *)&address->v4.sin_addr;
}

struct address address_unmapped(const struct address *address)
{
    if (address->any.sa_family != AF_INET6 || !IN6_IS_ADDR_V4MAPPED(&address->v6.sin6_addr))
        return *address;
    struct address plain = {.v4 = {.sin_family = AF_INET, .sin_port = address->v6.sin6_port}};
    memcpy(&plain.v4.sin_addr, address->v6.sin6_addr.s6_addr + 12, sizeof plain.v4.sin_addr);
    return plain;
}

bool address_is_set(const struct address *address)
{
    return address->any.sa_family != AF_UNSPEC;
}

bool address_same_host(const struct address *a, const struct address *b)
{
    struct network only_a = {*a, a->any.sa_family == AF_INET6 ? 128 : 32};
    return network_list_contains(&only_a, 1, b);
}

bool address_equal(const struct address *a, const struct address *b)
{
    return address_same_host(a, b) && address_port(a) == address_port(b);
}

bool address_is_multicast(const struct address *address)
{
    size_t size;
    const uint8_t *host = address_host(address, &size);
    return size == 4 ? host[0] >> 4 == 0xE : host[0] == 0xFF;
}

bool address_is_source_specific(const struct address *address)
{
    size_t size;
    const uint8_t *host = address_host(address, &size);
    return size == 4 ? host[0] == 232 : host[0] == 0xFF && host[1] >> 4 == 3 && host[3] == 0;
}

bool network_parse(const char *text, struct network *network)
{
    char host[HOST_MAX];
    const char *slash = strchrnul(text, '/');
    snprintf(host, sizeof host, "%.*s", (int)(slash - text), text);
    if (!address_parse(host, 0, &network->base) || address_port(&network->base) != 0)
        return false;
    network->prefix_bits = network->base.any.sa_family == AF_INET6 ? 128 : 32;
    return !*slash || parse_decimal(slash + 1, network->prefix_bits, &network->prefix_bits);
}

static bool network_contains(const struct network *network, const struct address *address)
{
    if (network->base.any.sa_family != address->any.sa_family)
        return false;
    size_t size;
    const uint8_t *base = address_host(&network->base, &size);
    const uint8_t *host = address_host(address, &size);
    unsigned whole = network->prefix_bits / 8;
    unsigned rest = network->prefix_bits % 8;
    return memcmp(base, host, whole) == 0 &&
           (rest == 0 || (base[whole] ^ host[whole]) >> (8 - rest) == 0);
}

bool network_list_contains(const struct network *networks, size_t count,
                           const struct address *address)
{
    for (size_t i = 0; i < count; i++)
        if (network_contains(&networks[i], address))
            return true;
    return false;
}
