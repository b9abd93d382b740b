/* Requests that no client waits for. What they bring is kept for the next one. */
#pragma once

#include "client/url_request.h"
#include "tools/gateway/service.h"

enum {
    BACKGROUND_MAX = 128 /* the oldest makes room */
};

/* Revalidates a URL, or the list of sites. */
void background_refresh(struct service *service, const char *key, bool with_body);

/*
 * Takes over a wait that was opened for `bytes`. Unless the request `stands`, its body is
 * cancelled as soon as its name is known.
 */
void background_adopt(struct service *service, const char *key, struct url_wait *wait,
                      const struct reader_options *bytes, bool stands);

void background_stop(struct service *service);
