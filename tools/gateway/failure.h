/* The gateway's own replies, for when it has no response to give. */
#pragma once

#include "tools/gateway/visit.h"

enum failure {
    FAILURE_BAD_REQUEST,
    FAILURE_TOO_LONG,
    FAILURE_NOT_FOUND,
    FAILURE_NOT_CACHED, /* and the request is only-if-cached */

    /* These never come by broadcast. A proxy in front can take the ordinary link. */
    FAILURE_NO_SITE,
    FAILURE_PRIVATE,
    FAILURE_CREDENTIALS,
    FAILURE_OLD_SERVER,
    FAILURE_TOO_LARGE,

    /* These may pass. */
    FAILURE_SERVER_DOWN, /* the daemon does not answer */
    FAILURE_LINK_DOWN,   /* it does, but nothing is heard */
    FAILURE_ORIGIN_DOWN,
    FAILURE_ORIGIN_SLOW, /* the daemon is still fetching it */
    FAILURE_QUEUED,
    FAILURE_TRANSFER, /* there is no room, or it keeps changing, or is not authentic */
    FAILURE_BUSY,
    FAILURE_STOPPING,
    FAILURES
};

/* One word, for the log and the metrics. */
const char *failure_name(enum failure cause);

/* `detail` is text for people, or NULL. The exchange must have no producer. */
void failure_reply(const struct visit *visit, enum failure cause, const char *detail);
