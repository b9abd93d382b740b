/* All of a response but its body, made ready once for the replies that follow. */
#pragma once

#include "os/cache_dir.h"
#include "wire/cache_policy.h"
#include "wire/fdt.h"
#include "wire/head.h"

enum {
    RESPONSE_DIGEST_DIGITS = 32
};

#define RESPONSE_NO_DATE INT64_MIN

struct response {
    unsigned references;
    unsigned status; /* or HEAD_STATUS_VOID */
    uint64_t time;   /* of its head; without one, of its page's version */
    double born_at;  /* when its age was 0 */
    double heard_at; /* or 0 if it was not in this run */
    struct cache_policy policy;
    bool is_from_origin; /* or else it is a file, which is fresh for as long as the gateway says */
    bool is_unconfirmed;
    bool is_unused_prefetch;
    bool body_follows;
    bool has_named_sites;

    uint64_t size;
    uint8_t sha256[32];
    char digest[RESPONSE_DIGEST_DIGITS + 1]; /* the start of that, in hex */
    struct cache_key body_key;
    const char *name; /* of the body's page, or "" */

    bool has_ranges;
    int64_t modified; /* Last-Modified, or RESPONSE_NO_DATE */
    int64_t date;     /* likewise */
    const char *tag;  /* each of these three may be "" */
    const char *type;
    const char *path_location; /* a Location that is a path from the top of the site */
    struct span fields;        /* all but the last two */
    size_t memory;
    char text[];
};

/* Each has one reference. NULL when out of memory. */
struct response *response_of_head(const struct head *head, double born_at, double heard_at);
struct response *response_of_page(const struct announcement *announcement);

static inline struct response *response_hold(struct response *response)
{
    response->references++;
    return response;
}

/* NULL is harmless. */
void response_release(struct response *response);

/* The statuses that stale-if-error is about: RFC 5861, 4. */
static inline bool response_is_error(unsigned status)
{
    return status == 500 || (status >= 502 && status <= 504);
}

static inline bool response_has_body(const struct response *response, const uint8_t *sha256)
{
    return memcmp(response->sha256, sha256, sizeof response->sha256) == 0;
}
