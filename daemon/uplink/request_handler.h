/* Where the lines of all uplinks end up: each is checked, looked up, queued and answered. */
#pragma once

#include "daemon/broadcast/sender.h"
#include "daemon/uplink/acl.h"
#include "daemon/uplink/peer.h"

struct request_handler;

/* Returns NULL with errno set. */
struct request_handler *request_handler_new(struct sender *sender);

/* Call it before page_table_close(). It may be NULL. */
void request_handler_close(struct request_handler *handler);
void request_handler_free(struct request_handler *handler);

/* Call it after each read from a socket, and before handing over what was read. */
void request_handler_begin(struct request_handler *handler);

/* Whether a source may use the uplink at all. A refusal is counted. */
bool request_handler_admit(struct request_handler *handler, const struct address *source,
                           struct acl_result *acl_result);

/* A hint that these texts come next, up to PAGE_TABLE_PREFETCH_MAX of them. */
void request_handler_prefetch(const struct request_handler *handler, const struct span *texts,
                              size_t count);

/* Takes lines with LF between them. */
void request_handler_take(struct request_handler *handler, struct peer *peer,
                          const struct acl_result *acl_result, struct span text);
