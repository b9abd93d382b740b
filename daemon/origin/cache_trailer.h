/*
 * A page from a mirror, as a file in the cache: its bytes, then a trailer with what the mirror
 * said. docs/formats.md gives the layout.
 */
#pragma once

#include "wire/fdt.h"

enum {
    CACHE_TRAILER_SIZE = 2048,
    ETAG_SIZE = 128
};

/* What is kept of the response that brought a page. */
struct response_info {
    uint64_t size;
    uint64_t modified;    /* seconds since 1970, or 0 */
    uint64_t lifetime;    /* seconds for which the mirror lets it be reused; 0 if it does not say */
    uint64_t mirror;      /* a hash of the URL of the one that sent it */
    uint64_t redirect;    /* a hash of the URL that a redirect led to, or 0 */
    char etag[ETAG_SIZE]; /* or empty */
    struct metadata metadata; /* as far as the mirror gave it */
};

void cache_trailer_write(const char *name, const struct response_info *info,
                         char trailer[CACHE_TRAILER_SIZE]);
bool cache_trailer_parse(const char trailer[CACHE_TRAILER_SIZE], char name[NAME_SIZE],
                         struct response_info *info);
