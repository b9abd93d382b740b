/*
 * What a request says that its client has of a page. A TOI is only one daemon's short name for a
 * version, so digests decide where the client gives them.
 */
#pragma once

#include "util/span.h"
#include "wire/fdt.h"

enum {
    CLAIM_SHA256_BYTES = 16,
    CLAIM_META_BYTES = 8,
    CLAIM_TEXT_SIZE = 96
};

/* What the request leaves out is zero. */
struct claim {
    uint32_t toi;
    uint16_t symbol_size;
    bool has_sha256;
    bool has_meta;
    uint64_t transfer_size;
    uint8_t sha256[CLAIM_SHA256_BYTES];
    uint8_t meta[CLAIM_META_BYTES];
};

enum claim_match {
    CLAIM_NONE,
    CLAIM_OTHER, /* other bytes, or symbols that are cut otherwise */
    CLAIM_BYTES, /* the same bytes, with other metadata */
    CLAIM_SAME,
};

/* Each writes the fields with a space before each, and returns their length. */
size_t claim_write_bytes(const struct version *version, char text[CLAIM_TEXT_SIZE]);
size_t claim_write_whole(const struct announcement *held, char text[CLAIM_TEXT_SIZE]);
size_t claim_write_part(const struct version *version, char text[CLAIM_TEXT_SIZE]);

/* Takes one field of a request, and ignores those of others. Returns false if it is malformed. */
bool claim_parse_field(struct claim *claim, struct span key, struct span value);

static inline bool claim_is_made(const struct claim *claim)
{
    return claim->toi != 0 || claim->has_sha256;
}

enum claim_match claim_compare(const struct claim *claim, const struct version *version,
                               const struct metadata *metadata);
