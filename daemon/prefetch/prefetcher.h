/* Sends gateways what they are about to ask for, going by the URLs that they do ask for. */
#pragma once

#include "daemon/broadcast/page_request.h"
#include "daemon/web/aired_heads.h"

struct prefetcher;

/* Returns NULL with errno set. */
struct prefetcher *prefetcher_new(struct sender *sender, struct url_service *service,
                                  struct aired_heads *aired_heads);

/* Call it with url_service_close(), as its worker reads the page table's files. */
void prefetcher_close(struct prefetcher *prefetcher);

/* No look-up may be under way. */
void prefetcher_free(struct prefetcher *prefetcher);

/* A gateway is listening. `client` is as in a page_request. */
void prefetcher_note_gateway(struct prefetcher *prefetcher, uint64_t client);

/*
 * A response's head is queued for a request, whose body is next. If a prefetch brings that body,
 * the request is changed to ask only for the rest. `is_repeat` says that its gateway has waited in
 * vain before.
 */
void prefetcher_note_request(struct prefetcher *prefetcher, const struct url_response *response,
                             struct page_request *request, bool is_repeat);

/* A gateway has answered a client from a prefetched head. */
void prefetcher_note_use(struct prefetcher *prefetcher, struct span key, unsigned zone);
