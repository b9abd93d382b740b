/* Queues the parts of a page that a request wants promptly, and exactly. */
#pragma once

#include "daemon/broadcast/sender.h"

/* Whether the request has any such part. */
static inline bool streams_are_wanted(const struct page_request *request)
{
    return request->want != WANT_WHOLE || request->bytes.length > 0 || request->hashes.length > 0 ||
           request->sums.length > 0;
}

/*
 * `form` is that in which `bytes` are sent. A request that also wants a pass must be in it already.
 * Returns false if there was no room for any of the parts.
 */
bool streams_request(struct sender *sender, struct page *page, const struct page_request *request,
                     enum form form);

/* The client counts on a pass for what `need` lists, or for all, so the pass must not skip that. */
void streams_expect_pass(const struct sender *sender, const struct page *page,
                         const struct page_request *request, enum form form, struct span need);
