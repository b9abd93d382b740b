#include "wire/signature.h"

#include "util/byte_order.h"

#include <string.h>

static const char plain_label[] = "pagecast version 1";
static const char supplement_label[] = "pagecast version 2";

enum {
    MESSAGE_MAX = sizeof plain_label + sizeof(struct announcement)
};

bool signature_make(const uint8_t *message, size_t size, EVP_PKEY *private_key,
                    uint8_t signature[FDT_SIGNATURE_SIZE])
{
    size_t signature_size = FDT_SIGNATURE_SIZE;
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    bool done = context && EVP_DigestSignInit(context, NULL, NULL, NULL, private_key) == 1 &&
                EVP_DigestSign(context, signature, &signature_size, message, size) == 1;
    EVP_MD_CTX_free(context);
    return done;
}

bool signature_check(const uint8_t *message, size_t size, EVP_PKEY *public_key,
                     const uint8_t signature[FDT_SIGNATURE_SIZE])
{
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    bool valid = context && EVP_DigestVerifyInit(context, NULL, NULL, NULL, public_key) == 1 &&
                 EVP_DigestVerify(context, signature, FDT_SIGNATURE_SIZE, message, size) == 1;
    EVP_MD_CTX_free(context);
    return valid;
}

/* Everything that a receiver acts on, so that no field can be swapped under a valid signature. */
static size_t compose(const struct announcement *announcement, bool with_supplement,
                      uint8_t message[MESSAGE_MAX])
{
    const struct version *version = &announcement->version;
    uint8_t *at =
        mempcpy(message, with_supplement ? supplement_label : plain_label, sizeof plain_label);
    at = bytes_put(at, version->toi, 4);
    at = bytes_put(at, version->time, 8);
    at = bytes_put(at, version->size, 8);
    at = bytes_put(at, version->transfer_size, 8);
    at = bytes_put(at, version->symbol_size, 2);
    at = bytes_put(at, version->gzip, 1);
    at = mempcpy(at, version->sha256, sizeof version->sha256);
    if (with_supplement) {
        const struct supplement *supplement = &announcement->supplement;
        struct hash root = supplement->has_list ? supplement->list_root : (struct hash){{0}};
        at = bytes_put(at, supplement->has_list, 1);
        at = mempcpy(at, root.bytes, sizeof root.bytes);
        at = bytes_put(at, supplement->zstd_size, 8);
    }
    at += metadata_encode(&announcement->metadata, at);
    *at++ = '\0';
    at = mempcpy(at, announcement->name, strlen(announcement->name));
    return (size_t)(at - message);
}

static bool sign(struct announcement *announcement, bool with_supplement, EVP_PKEY *private_key)
{
    uint8_t message[MESSAGE_MAX];
    size_t size = compose(announcement, with_supplement, message);
    uint8_t *signature =
        with_supplement ? announcement->supplement_signature : announcement->signature;
    return signature_make(message, size, private_key, signature);
}

bool signature_add(struct announcement *announcement, EVP_PKEY *private_key)
{
    announcement->is_signed =
        sign(announcement, false, private_key) &&
        (supplement_is_empty(&announcement->supplement) || sign(announcement, true, private_key));
    return announcement->is_signed;
}

bool signature_is_valid(const struct announcement *announcement, EVP_PKEY *public_key)
{
    if (!announcement->is_signed)
        return false;
    bool with_supplement = !supplement_is_empty(&announcement->supplement);
    const uint8_t *signature =
        with_supplement ? announcement->supplement_signature : announcement->signature;
    uint8_t message[MESSAGE_MAX];
    size_t size = compose(announcement, with_supplement, message);
    return signature_check(message, size, public_key, signature);
}
