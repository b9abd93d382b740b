/* What every part of the daemon is given. It belongs to the event loop's thread. */
#pragma once

#include "config/config.h"
#include "stats.h"

#include <event2/event.h>
#include <openssl/evp.h>

struct context {
    struct event_base *base;
    struct config *config;
    EVP_PKEY *signing_key; /* or NULL */
    struct stats stats;
};
