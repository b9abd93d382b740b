/* The end of a page's record in the state file: its stripes' checksums and its section table. */
#pragma once

#include "daemon/content/page.h"

struct sections_shape {
    struct layout layout;
    bool has_list;
    bool has_frames;
};

size_t sections_format_size(const struct sections_shape *shape);
void sections_format_put(const struct page *page, uint8_t *at);

/* Whether the daemon could have written these bytes for this version. */
bool sections_format_is_valid(const struct sections_shape *shape, const struct version *version,
                              const uint8_t *at);

/* Gives valid bytes to a page that has its version. Returns false when out of memory. */
bool sections_format_take(const struct sections_shape *shape, const uint8_t *at, struct page *page);
