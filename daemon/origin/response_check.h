/* Decides what the headers of a mirror's response mean for the request. */
#pragma once

#include "daemon/origin/mirror_request.h"

/* For a first request that is of use, it also sets the download's `info` and `response`. */
enum outcome response_check(struct mirror_request *request, const struct http_response *response);

/* The cached page whose validators apply to the request, or NULL. */
const struct cache_entry *response_check_comparable(const struct mirror_request *request);

/* Notes why the mirror is of no use for this page, and returns that outcome. */
enum outcome response_check_refuse(struct mirror_request *request, const char *reason);
