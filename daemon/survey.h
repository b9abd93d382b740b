/* Finds the longest queues. It looks at a few at a time, since a million may be waiting. */
#pragma once

#include "daemon/broadcast/broadcaster.h"

#include <jansson.h>

enum {
    SURVEY_QUEUES = 20,
    SURVEY_REQUESTS_MAX = 256
};

/* The first member of the caller's own record. */
struct survey_request {
    /* `queues` is a borrowed array, longest first; NULL if the daemon is stopping. */
    void (*done)(struct survey_request *request, json_t *queues);
    STAILQ_ENTRY(survey_request) link;
};

struct survey;

/* Returns NULL when out of memory. */
struct survey *survey_new(struct context *context, struct broadcaster *broadcaster);
void survey_free(struct survey *survey);

/* Returns false, without a call, if too many wait already. It never calls before it returns. */
bool survey_start(struct survey *survey, struct survey_request *request);
