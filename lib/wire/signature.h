/* Ed25519 signatures over announcements. */
#pragma once

#include "wire/fdt.h"

#include <openssl/evp.h>

/* Fills in the signature, and the second one if there is a supplement. Fails only when out of
 * memory. */
bool signature_add(struct announcement *announcement, EVP_PKEY *private_key);

bool signature_is_valid(const struct announcement *announcement, EVP_PKEY *public_key);
