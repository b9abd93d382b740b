/*
 * A page from a mirror, as a file in the cache: its bytes, then a trailer with what the mirror
 * said. docs/formats.md gives the layout.
 */
#pragma once

#include "wire/fdt.h"

enum {
    COPY_TRAILER_SIZE = 2048,
    COPY_ETAG_SIZE = 128
};

struct copy_facts {
    uint64_t size;
    uint64_t modified; /* seconds since 1970, or 0 */
    uint64_t lifetime; /* seconds for which the mirror lets it be reused; 0 if it does not say */
    uint64_t mirror;   /* a hash of the URL of the one that sent it */
    uint64_t redirect; /* a hash of the URL that a redirect led to, or 0 */
    char etag[COPY_ETAG_SIZE]; /* or empty */
    struct metadata metadata;
};

void copy_write_trailer(const char *name, const struct copy_facts *facts,
                        char trailer[COPY_TRAILER_SIZE]);
bool copy_parse_trailer(const char trailer[COPY_TRAILER_SIZE], char name[NAME_SIZE],
                        struct copy_facts *facts);
