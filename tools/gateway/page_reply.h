/*
 * The reply to a request, given its response: conditions and ranges. It says which of the body's
 * bytes go where; they come from the cache or from the air.
 */
#pragma once

#include "os/http_range.h"
#include "tools/gateway/response.h"
#include "tools/gateway/visit.h"

struct page_reply {
    struct http_exchange *exchange;
    struct response *response;
    unsigned status;
    size_t count; /* of the ranges that the body holds; a whole page is one */
    size_t next;
    struct http_range unsent; /* of the range before `next` */
    struct http_range ranges[];
};

/* Decides, and sends nothing yet. It holds a reference to the response. NULL if no memory. */
struct page_reply *page_reply_new(struct http_exchange *exchange, struct response *response);
void page_reply_free(struct page_reply *reply);

/* Whether any of the body's bytes would go into that reply. */
bool page_reply_needs_body(const struct http_exchange *exchange, const struct response *response);

/* Answers the visit, whose exchange has a producer. */
void page_reply_begin(struct page_reply *reply, const struct visit *visit, double now);

/*
 * For the producer's `fill`. Adds any text that is due, and returns the page's bytes that follow,
 * which are none at the end. The caller moves their start past those that it adds.
 */
struct http_range *page_reply_unsent(struct page_reply *reply);
