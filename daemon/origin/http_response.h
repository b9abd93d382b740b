/* What the headers of a mirror's response say. */
#pragma once

#include "daemon/origin/cache_trailer.h"
#include "wire/http_fields.h"

#include <curl/curl.h>

struct http_response {
    long status;
    bool has_length;
    uint64_t length;
    bool has_range; /* a valid Content-Range, with the page's size in `info` */
    uint64_t first;
    uint64_t last;
    bool is_private;
    bool no_store;
    bool lacks_fields; /* they did not fit, or a Cache-Control was malformed */
    double age;
    double retry_after; /* seconds, or 0 */
    struct response_info info;
    struct http_fields fields; /* those that may be shared, with a valid Date */
};

/* `now` is in seconds since 1970. */
void http_response_read(CURL *easy, double now, struct http_response *response);

/* For a response_info. A page may be reused for a second even if it says never, for those who wait.
 */
uint64_t http_response_lifetime(const struct cache_policy *policy);
