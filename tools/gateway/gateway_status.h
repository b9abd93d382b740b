/* The gateway's state, as JSON and as metrics. pagecast-gateway(1) lists both. */
#pragma once

#include "status/metric.h"
#include "status/request_log.h"
#include "tools/gateway/gateway.h"
#include "tools/gateway/gateway_cache.h"
#include "tools/gateway/reply_kind.h"

#include <jansson.h>

struct gateway_status {
    struct loop *loop;
    struct client *client;
    struct gateway_cache *cache;
    struct request_log *access_log; /* or NULL */
    double started_at;
    double link_failed_at; /* when a request last failed as nothing was heard, or 0 */
    uint64_t requests[REPLY_KINDS];
    uint64_t bytes[REPLY_KINDS]; /* of bodies */
    uint64_t cut_replies;
    struct metric_histogram waits; /* until the answer */
};

void gateway_status_note(struct gateway_status *status, unsigned kind,
                         const struct http_result *result);

/* Why pages cannot come: FAILURE_SERVER_DOWN or FAILURE_LINK_DOWN. False if nothing is known to be
 * wrong. */
bool gateway_status_trouble(const struct gateway_status *status, enum failure *trouble);

/* Returns NULL when out of memory. */
json_t *gateway_status_json(const struct gateway_status *status);

void gateway_status_metrics(const struct gateway_status *status, struct evbuffer *out);
