#include "wire/signature.h"

#include "util/byte_order.h"

#include <string.h>

static const char context_label[] = "pagecast version 1";

enum {
    MESSAGE_MAX = sizeof context_label + sizeof(struct announcement)
};

/* Everything that a receiver acts on, so that no field can be swapped under a valid signature. */
static size_t compose(const struct announcement *announcement, uint8_t message[MESSAGE_MAX])
{
    const struct version *version = &announcement->version;
    uint8_t *at = mempcpy(message, context_label, sizeof context_label);
    at = bytes_put(at, version->toi, 4);
    at = bytes_put(at, version->time, 8);
    at = bytes_put(at, version->size, 8);
    at = bytes_put(at, version->transfer_size, 8);
    at = bytes_put(at, version->symbol_size, 2);
    at = bytes_put(at, version->gzip, 1);
    at = mempcpy(at, version->sha256, sizeof version->sha256);
    at += metadata_encode(&announcement->metadata, at);
    *at++ = '\0';
    at = mempcpy(at, announcement->name, strlen(announcement->name));
    return (size_t)(at - message);
}

bool signature_add(struct announcement *announcement, EVP_PKEY *private_key)
{
    uint8_t message[MESSAGE_MAX];
    size_t size = compose(announcement, message);
    size_t signature_size = FDT_SIGNATURE_SIZE;
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    announcement->is_signed =
        context && EVP_DigestSignInit(context, NULL, NULL, NULL, private_key) == 1 &&
        EVP_DigestSign(context, announcement->signature, &signature_size, message, size) == 1;
    EVP_MD_CTX_free(context);
    return announcement->is_signed;
}

bool signature_is_valid(const struct announcement *announcement, EVP_PKEY *public_key)
{
    if (!announcement->is_signed)
        return false;
    uint8_t message[MESSAGE_MAX];
    size_t size = compose(announcement, message);
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    bool valid =
        context && EVP_DigestVerifyInit(context, NULL, NULL, NULL, public_key) == 1 &&
        EVP_DigestVerify(context, announcement->signature, FDT_SIGNATURE_SIZE, message, size) == 1;
    EVP_MD_CTX_free(context);
    return valid;
}
