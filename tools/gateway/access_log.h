/* The lines of --access-log. pagecast-gateway(1) gives their format. */
#pragma once

#include "os/http_server.h"
#include "status/request_log.h"

/* `now` is the time since 1970, and `result` a word for how the request was answered. */
void access_log_add(struct request_log *log, const char *path, const struct http_result *exchange,
                    const char *result, double now);
