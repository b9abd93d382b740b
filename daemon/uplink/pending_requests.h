/* GETs that wait for their pages to be looked up. The page table limits their memory. */
#pragma once

#include "daemon/uplink/get_request.h"

struct pending_requests {
    struct sender *sender;
    struct request_log *trace;
    TAILQ_HEAD(, pending_request) unanswered; /* that are due a WAIT, the oldest first */
    struct timer wait_due;
};

void pending_requests_init(struct pending_requests *all, struct sender *sender,
                           struct request_log *trace);

/* Lets an earlier request for the page stand for this one, if it can. That takes no memory. */
bool pending_requests_merge(struct pending_requests *all, const struct get_request *get,
                            const struct page *page);

/* Right after PAGE_PENDING: has the request served when that ends. False when out of memory. */
bool pending_requests_add(struct pending_requests *all, const struct get_request *get,
                          struct page *page);

/* A client's requests for a page are to queue nothing. */
void pending_requests_cancel(const struct page *page, unsigned zone, uint64_t client);
