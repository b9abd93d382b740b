/* A configuration that has been checked against this host, with the key that it names. */
#pragma once

#include "config/config.h"
#include "daemon/warnings.h"

#include <openssl/evp.h>

/* From the command line; either may be NULL. */
struct setup_source {
    const char *file;
    const char *root;
};

struct setup {
    struct config *config;
    EVP_PKEY *signing_key; /* or NULL */
    bool key_is_outdated;  /* it is systemd's copy from the start, and the file has changed since */
    struct warnings warnings;
};

/* Reads files, so it is not for the event loop. On failure there is nothing to release. */
bool setup_load(const struct setup_source *source, struct setup *setup, struct error *error);
void setup_release(struct setup *setup);
