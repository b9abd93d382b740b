/* What a client is receiving and from where, for people to see. */
#pragma once

#include "client/client.h"

enum page_stage {
    STAGE_NONE,     /* nothing is asked for, and nothing is arriving */
    STAGE_ASKED,    /* the server has not answered */
    STAGE_FETCHING, /* the server is fetching or reading it */
    STAGE_QUEUED,   /* the server has accepted the request */
    STAGE_ARRIVING, /* its version is known */
    STAGES
};

/* It is valid until the loop goes on. */
struct page_overview {
    const char *name;
    enum page_stage stage;
    bool is_awaited;
    uint64_t size; /* once it is arriving */
    double fraction;
    double seconds; /* since it began */
};

/* Lists up to `most` pages, the awaited ones first. Returns how many there are in all. */
size_t overview_list(const struct client *client, struct page_overview *pages, size_t most);

struct page_overview overview_of_page(const struct client *client, const char *name);

const struct session *overview_session(const struct client *client);
