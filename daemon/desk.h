/* Where the lines of all uplinks end up: each is checked, looked up, queued and answered. */
#pragma once

#include "daemon/broadcast/broadcaster.h"
#include "daemon/guard.h"

/* The other end of a datagram or a connection; the first member of the uplink's own record. */
struct caller {
    struct address address;
    /* Takes one answer, with its LF. */
    void (*answer)(struct caller *caller, const char *line, size_t length);
    /* A request that had to wait is done with. The record must stay while `waiting` is above 0. */
    void (*released)(struct caller *caller);
    unsigned waiting;
};

struct desk;

/* Returns NULL with errno set. */
struct desk *desk_new(struct context *context, struct broadcaster *broadcaster);
void desk_free(struct desk *desk);

/* Call it after each read from a socket, and before handing over what was read. */
void desk_begin(struct desk *desk);

/* Whether a source may use the uplink at all. A refusal is counted. */
bool desk_permit(struct desk *desk, const struct address *source, struct permit *permit);

/* A hint that these texts come next, up to PAGE_TABLE_PREFETCH_MAX of them. */
void desk_expect(const struct desk *desk, const struct span *texts, size_t count);

/* Takes lines with LF between them. */
void desk_take(struct desk *desk, struct caller *caller, const struct permit *permit,
               struct span text);
