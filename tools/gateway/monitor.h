/* The gateway's own pages, and the counting and logging of what it answers. */
#pragma once

#include "os/http_server.h"
#include "tools/gateway/service.h"

struct monitor;

/* Returns NULL with an error. */
struct monitor *monitor_new(struct service *service, struct error *error);

/* After http_free(). NULL is harmless. */
void monitor_free(struct monitor *monitor);

/*
 * Takes a request below /.pagecast/, which is no page's name, or for /metrics at the gateway's own
 * address. It passes the latter on if the default site turns out to have such a page. Returns false
 * for any other.
 */
bool monitor_answer(struct monitor *monitor, struct http_exchange *exchange);

void monitor_note(struct monitor *monitor, const struct http_result *result);
