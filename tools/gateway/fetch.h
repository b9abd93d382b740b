/* Requests that the cache cannot answer by itself. Each is answered as its response arrives. */
#pragma once

#include "tools/gateway/response.h"
#include "tools/gateway/service.h"
#include "tools/gateway/visit.h"

/* With a `head`, only its body is waited for. The visit is copied. */
void fetch_start(struct service *service, const struct visit *visit, struct response *head);

/* Waits for the list of sites, and then has the request answered anew. */
void fetch_await_sites(struct service *service, const struct visit *visit);

/* Where nothing can be asked, what comes by itself may answer those who wait. `subject` is a page's
 * name or a head's key. */
void fetches_note_cached(struct service *service, const char *subject);

/* Answers those that have no answer yet. The rest end with the HTTP server. */
void fetches_stop(struct service *service);
