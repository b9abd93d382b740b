/* Reads a response's body on a worker, and finds its links. */
#pragma once

#include "daemon/web/url_lookup.h"
#include "links/links.h"

enum {
    SCANNER_JOBS_MAX = 64
};

struct scanner {
    const struct context *context;
    struct thread_pool *worker;
    unsigned jobs;
};

/* Called once, from the loop. It has no links if the scanner is closing or the page has changed. */
typedef void scanner_hook(void *arg, const char *key, const struct links *links);

/* Returns false with errno set; it must be released even so. */
bool scanner_init(struct scanner *scanner, const struct context *context);
void scanner_release(struct scanner *scanner);

/* LINKS_NONE unless it is a 200 with a body that can be read. */
enum links_format scanner_format_of(const struct url_response *response);

/* For a response that has a format. Returns false past the limit, or when out of memory. */
bool scanner_start(struct scanner *scanner, const struct url_response *response, scanner_hook *done,
                   void *arg);
