/* Answers from what the cache holds. These return false, and send nothing, if it cannot. */
#pragma once

#include "tools/gateway/gateway_cache.h"

bool local_reply_page(struct gateway_cache *cache, struct http_exchange *exchange,
                      const char *name);

/* Redirects a directory that was typed without its slash, if its index page is cached. */
bool local_reply_directory(struct gateway_cache *cache, struct http_exchange *exchange,
                           const char *name);

/* Whether `name` could be such a directory, and what its index page would be. */
bool local_reply_guess_index(const char *name, char index[NAME_SIZE]);

/* Redirects to the directory of an index page. */
void local_reply_redirect(struct http_exchange *exchange, const char *index);
