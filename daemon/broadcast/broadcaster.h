/* The sender and all that feeds it, kept in line with the config. */
#pragma once

#include "daemon/broadcast/carousel.h"
#include "daemon/broadcast/enqueue.h"
#include "daemon/broadcast/playout.h"

struct broadcaster {
    struct sender sender;      /* first, as the scheduler's hooks share one argument */
    struct carousel *carousel; /* NULL unless some rule pushes */
    struct playout playout;
    struct timer reconfigure; /* brings the active pages' params up to date after a reload */
    struct queue_cursor reconfigure_cursor;
};

/* For a zeroed one, which must be released even if this fails or is never called. */
bool broadcaster_init(struct broadcaster *broadcaster, struct context *context,
                      struct identifiers *identifiers, struct error *error);
void broadcaster_release(struct broadcaster *broadcaster);

/* A reload in two steps: all that can fail, and the rest once the context has that config. */
bool broadcaster_prepare(struct broadcaster *broadcaster, const struct config *config,
                         struct error *error);
void broadcaster_reconfigure(struct broadcaster *broadcaster, const struct config *former);
