/*
 * A response from a mirror, as a file in the cache: its body, its key and fields, and a trailer
 * that says where those are. docs/formats.md gives the layout.
 */
#pragma once

#include "daemon/origin/stored_response.h"
#include "wire/fdt.h"

enum {
    CACHE_TRAILER_SIZE = 2048,
    ETAG_SIZE = 128
};

/* What fetching, and a request by a plain name, need of a response. */
struct response_info {
    uint64_t size;
    uint64_t modified;    /* seconds since 1970, or 0 */
    uint64_t lifetime;    /* seconds for which the mirror lets it be reused; 0 if it does not say */
    uint64_t mirror;      /* a hash of the URL of the one that sent it */
    uint64_t redirect;    /* a hash of the URL that a redirect led to, or 0 */
    uint64_t checksum;    /* the CRC-64 of the body if that came in one transfer, or else 0 */
    char etag[ETAG_SIZE]; /* or empty */
    struct metadata metadata; /* as far as the mirror gave it */
};

struct cache_trailer {
    char name[NAME_SIZE];
    struct response_info info;
    uint64_t record_size; /* of the key and the fields; 0 in the formats that lack them */
    uint64_t status;
    uint64_t is_verbatim;
    uint64_t born_at; /* ms since 1970 */
};

/* The bytes that follow the body. */
size_t cache_trailer_size(const struct stored_response *response);

/* Writes them. `wall_offset` is loop_wall() less loop_now(). */
void cache_trailer_write(const char *name, const struct response_info *info,
                         const struct stored_response *response, double wall_offset, char *bytes);

bool cache_trailer_parse(const char bytes[CACHE_TRAILER_SIZE], struct cache_trailer *trailer);

/* Reads the trailer of an open file. Returns false unless it accounts for the file's size. */
bool cache_trailer_read(int fd, uint64_t file_size, struct cache_trailer *trailer);

/* A small file is not synced, which would hold up its request. Its body is checked when it is read.
 */
bool cache_trailer_needs_sync(const struct response_info *info);
bool cache_trailer_check_body(int fd, const struct response_info *info);

/*
 * The response, from the `record_size` bytes after the body. For an earlier format it is made of
 * what the trailer has, and dated `written_at`. Returns NULL if it is damaged, or out of memory.
 */
struct stored_response *cache_trailer_response(const struct cache_trailer *trailer,
                                               const char *record, double written_at,
                                               double wall_offset);
