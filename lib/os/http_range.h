/* The Range header of RFC 9110, 14.2. It can be read before the size of the page is known. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    HTTP_RANGES_MAX = 200
};

struct http_range {
    uint64_t start;
    uint64_t end;   /* exclusive; INT64_MAX for the end of the page */
    bool is_suffix; /* it is the last `end` bytes */
};

/* Returns how many it names; 0 for a header to ignore: NULL, malformed, or with too many. */
size_t http_range_parse(const char *header, struct http_range ranges[HTTP_RANGES_MAX]);

/* Cuts them to a page, drops those outside it, and leaves no suffix. Returns how many are left. */
size_t http_range_resolve(struct http_range *ranges, size_t count, uint64_t size);
