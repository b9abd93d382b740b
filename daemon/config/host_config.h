/* A configuration that has been checked against this host, with the key that it names. */
#pragma once

#include "config/config.h"
#include "daemon/config/warnings.h"

#include <openssl/evp.h>

/* From the command line; either may be NULL. */
struct host_config_source {
    const char *file;
    const char *root;
};

struct host_config {
    struct config *config;
    EVP_PKEY *signing_key; /* or NULL */
    bool key_is_outdated;  /* it is systemd's copy from the start, and the file has changed since */
    struct warnings warnings;
};

/* Reads files, so it is not for the event loop. On failure there is nothing to release. */
bool host_config_load(const struct host_config_source *source, struct host_config *host_config,
                      struct error *error);
void host_config_release(struct host_config *host_config);
