/* Ed25519 keys in PEM files. */
#pragma once

#include "util/error.h"

#include <openssl/evp.h>

/* Each returns a key for EVP_PKEY_free(), or NULL. */
EVP_PKEY *keyfile_load_private(const char *path, struct error *error);
EVP_PKEY *keyfile_load_public(const char *path, struct error *error);

/* Makes a new pair. It overwrites nothing, and on failure leaves nothing behind. */
bool keyfile_generate(const char *private_path, const char *public_path, struct error *error);
