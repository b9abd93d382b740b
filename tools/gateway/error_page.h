/* Says why a response cannot come: to a browser as a page that tries again, to others as text. */
#pragma once

#include "os/http_server.h"

struct error_page {
    enum http_status status;
    const char *title;
    const char *text;
    const char *detail;   /* or NULL */
    unsigned retry_after; /* seconds; 0 if trying again is of no use */
};

void error_page_reply(struct http_exchange *exchange, const struct error_page *page);

/* Whether a person waits for this reply in a browser's window. */
bool error_page_is_seen(const struct http_exchange *exchange);
