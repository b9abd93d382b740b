#include "wire/claim.h"

#include <inttypes.h>
#include <openssl/crypto.h>
#include <stdio.h>

static char *put_hex(char *at, const char *key, const uint8_t *bytes, size_t size)
{
    at = stpcpy(at, key);
    for (size_t i = 0; i < size; i++)
        at += sprintf(at, "%02x", bytes[i]);
    return at;
}

static char *put_bytes(char *at, const struct version *version)
{
    at += sprintf(at, " have=%" PRIu32, version->toi);
    return put_hex(at, " sha256=", version->sha256, CLAIM_SHA256_BYTES);
}

size_t claim_write_bytes(const struct version *version, char text[CLAIM_TEXT_SIZE])
{
    return (size_t)(put_bytes(text, version) - text);
}

size_t claim_write_whole(const struct announcement *held, char text[CLAIM_TEXT_SIZE])
{
    char *at = put_bytes(text, &held->version);
    return (
        size_t)(put_hex(at, " meta=", metadata_digest(&held->metadata).bytes, CLAIM_META_BYTES) -
                text);
}

size_t claim_write_part(const struct version *version, char text[CLAIM_TEXT_SIZE])
{
    char *at = put_bytes(text, version);
    at += sprintf(at, " layout=%u:%" PRIu64, version->symbol_size, version->transfer_size);
    return (size_t)(at - text);
}

static bool parse_hex(struct span text, uint8_t *bytes, size_t size)
{
    if (text.length != 2 * size)
        return false;
    for (size_t i = 0; i < size; i++) {
        int high = OPENSSL_hexchar2int((unsigned char)text.at[2 * i]);
        int low = OPENSSL_hexchar2int((unsigned char)text.at[2 * i + 1]);
        if (high < 0 || low < 0)
            return false;
        bytes[i] = (uint8_t)(high << 4 | low);
    }
    return true;
}

bool claim_parse_field(struct claim *claim, struct span key, struct span value)
{
    uint64_t number = 0;
    bool valid = true;
    if (span_is(key, "have")) {
        valid = span_number(value, UINT32_MAX, &number);
        claim->toi = (uint32_t)number;
    } else if (span_is(key, "sha256")) {
        valid = claim->has_sha256 = parse_hex(value, claim->sha256, sizeof claim->sha256);
    } else if (span_is(key, "meta")) {
        valid = claim->has_meta = parse_hex(value, claim->meta, sizeof claim->meta);
    } else if (span_is(key, "layout")) {
        valid = span_number(span_take(&value, ':'), UINT16_MAX, &number) && number > 0 &&
                span_number(value, UINT64_MAX, &claim->transfer_size);
        claim->symbol_size = (uint16_t)number;
    }
    return valid;
}

enum claim_match claim_compare(const struct claim *claim, const struct version *version,
                               const struct metadata *metadata)
{
    if (!claim_is_made(claim))
        return CLAIM_NONE;
    if (!claim->has_sha256)
        return claim->toi == version->toi ? CLAIM_SAME : CLAIM_OTHER;
    if (memcmp(claim->sha256, version->sha256, sizeof claim->sha256) != 0 ||
        (claim->symbol_size != 0 && (claim->symbol_size != version->symbol_size ||
                                     claim->transfer_size != version->transfer_size)))
        return CLAIM_OTHER;
    bool same_metadata = !claim->has_meta || memcmp(claim->meta, metadata_digest(metadata).bytes,
                                                    sizeof claim->meta) == 0;
    return same_metadata ? CLAIM_SAME : CLAIM_BYTES;
}
