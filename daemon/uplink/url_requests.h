/* URL lines: each has its response looked up, the head aired, and the body served as for a GET. */
#pragma once

#include "daemon/uplink/get_request.h"

struct url_requests;

/* Returns NULL with errno set. */
struct url_requests *url_requests_new(struct sender *sender, struct request_log *trace);

/* Call it before page_table_close(), which ends the last of the requests that wait. */
void url_requests_close(struct url_requests *all);
void url_requests_free(struct url_requests *all);

/* Also takes USED. `get` has all that `request` asks of the body. */
void url_requests_take(struct url_requests *all, const struct get_request *get,
                       const struct request *request);
