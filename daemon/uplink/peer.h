/* The other end of a datagram or a connection; the first member of the uplink's own record. */
#pragma once

#include "os/socket.h"
#include "util/span.h"

struct peer {
    struct address address;
    /* Takes one answer, with its LF. */
    void (*answer)(struct peer *peer, const char *line, size_t length);
    /* A request that had to wait is done with. The record must stay while `waiting` is above 0. */
    void (*released)(struct peer *peer);
    /* Sends a line now, if that leaves `reserve` bytes for each answer that is still to come. */
    void (*interim)(struct peer *peer, const char *line, size_t length, size_t reserve);
    unsigned waiting;
};
