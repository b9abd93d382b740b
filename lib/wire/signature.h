/* Ed25519 signatures over announcements and other messages. */
#pragma once

#include "wire/fdt.h"

#include <openssl/evp.h>

/* A message starts with a label of its kind. The first fails only when out of memory. */
bool signature_make(const uint8_t *message, size_t size, EVP_PKEY *private_key,
                    uint8_t signature[FDT_SIGNATURE_SIZE]);
bool signature_check(const uint8_t *message, size_t size, EVP_PKEY *public_key,
                     const uint8_t signature[FDT_SIGNATURE_SIZE]);

/* Fills in the signature, and the second one if there is a supplement. Fails only when out of
 * memory. */
bool signature_add(struct announcement *announcement, EVP_PKEY *private_key);

bool signature_is_valid(const struct announcement *announcement, EVP_PKEY *public_key);
