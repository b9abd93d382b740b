/* What the headers of a mirror's response say. */
#pragma once

#include "daemon/origin/cache_trailer.h"

#include <curl/curl.h>

struct http_response {
    long status;
    bool has_length;
    uint64_t length;
    bool has_range; /* a valid Content-Range, with the page's size in `info` */
    uint64_t first;
    uint64_t last;
    bool is_private; /* or no-store */
    bool is_encoded;
    double retry_after; /* seconds, or 0 */
    struct response_info info;
};

void http_response_read(CURL *easy, struct http_response *response);
