/*
 * What is known about a page besides its name and bytes. It is part of a version: it is signed with
 * it, and a change to it makes a new one. Pass the record whole; only this module, the stored and
 * announced forms and HTTP's two ends know its fields.
 */
#pragma once

#include "util/span.h"

enum {
    METADATA_TYPE_SIZE = 96,
    METADATA_ENCODED_MAX = METADATA_TYPE_SIZE
};

/* A field that is not known is zero. In an announcement, all are known. */
struct metadata {
    char type[METADATA_TYPE_SIZE];
};

/* What a page's name alone implies. */
struct metadata metadata_default(const char *name);

/* `base`, with the fields that `update` knows replaced. */
struct metadata metadata_merge(const struct metadata *base, const struct metadata *update);

/* Refuses a media type too long or unusual to announce and to repeat in an HTTP header. */
bool metadata_set_type(struct metadata *metadata, struct span type);

bool metadata_equal(const struct metadata *a, const struct metadata *b);
bool metadata_is_default(const struct metadata *metadata, const char *name);

/* The form that digests and signatures cover. It has no zero byte. Returns its size. */
size_t metadata_encode(const struct metadata *metadata, uint8_t bytes[METADATA_ENCODED_MAX]);

/* The SHA-256 of that form; all zeros when out of memory. */
struct metadata_digest {
    uint8_t bytes[32];
};
struct metadata_digest metadata_digest(const struct metadata *metadata);
