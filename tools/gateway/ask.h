/* Asks the daemon for a URL, or for the body of a head, on behalf of the cache. */
#pragma once

#include "client/url_request.h"
#include "tools/gateway/service.h"

/* `bytes` gives the position, the end and `whole`. NULL past a limit. */
struct url_wait *ask_url(const struct service *service, const char *key,
                         const struct cache_request *wishes, const struct reader_options *bytes,
                         url_hook *done, void *arg);

struct url_wait *ask_sites(const struct service *service, url_hook *done, void *arg);

/*
 * Brings the cache up to date with an outcome. Returns the response, with a reference; or NULL if
 * there is none, or it no longer holds.
 */
struct response *ask_take_outcome(const struct service *service, const char *key,
                                  const struct url_outcome *outcome);

/* The body of a response, if the cache has it. */
struct open_page *ask_cached_body(const struct service *service, const struct response *response);
