/* Answers a browser from a received file: ETag, conditions and ranges. */
#pragma once

#include "client/output_path.h"
#include "os/http_server.h"

/* Returns false, and sends nothing, if the file is gone or is no longer what was received. */
bool page_reply(struct http_exchange *exchange, const struct output_path *target);
