/* Conditional requests: RFC 9110, 13. */
#pragma once

#include "os/http_server.h"
#include "tools/gateway/response.h"

/* 304 or 412; or the response's own status, if no condition speaks against it. */
unsigned conditions_apply(const struct http_exchange *exchange, const struct response *response);

/* Whether If-Range, if there is one, lets the Range count. */
bool conditions_allow_range(const struct http_exchange *exchange, const struct response *response);
