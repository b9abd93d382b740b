/* Finds the longest queues. It looks at a few at a time, since a million may be waiting. */
#pragma once

#include "daemon/broadcast/sender.h"

#include <jansson.h>

enum {
    TOP_QUEUES_COUNT = 20,
    TOP_QUEUES_REQUESTS_MAX = 256
};

/* The first member of the caller's own record. */
struct top_queues_request {
    /* `queues` is a borrowed array, longest first; NULL if the daemon is stopping. */
    void (*done)(struct top_queues_request *request, json_t *queues);
    STAILQ_ENTRY(top_queues_request) link;
};

struct top_queues;

/* Returns NULL when out of memory. */
struct top_queues *top_queues_new(struct sender *sender);
void top_queues_free(struct top_queues *top_queues);

/* Returns false, without a call, if too many wait already. It never calls before it returns. */
bool top_queues_start(struct top_queues *top_queues, struct top_queues_request *request);
