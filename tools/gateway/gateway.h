/* Serves browsers from a cache that the broadcast fills. */
#pragma once

#include "client/client.h"

struct gateway_options {
    struct client_options client;
    struct address listen;
    const char *cache;
    const char *access_log; /* or NULL */
    const char *hosts;      /* its own names, with commas between; or NULL */
    uint64_t cache_size;
    double max_age; /* seconds for which a file is served without asking whether it is current */
    double timeout; /* seconds without progress */
};

struct gateway;

/* The options must outlive it. Returns NULL with an error, and the exit code that suits it. */
struct gateway *gateway_new(struct loop *loop, const struct gateway_options *options,
                            struct error *error, enum exit_code *code);
void gateway_free(struct gateway *gateway);
