/* Where there are no heads, the gateway itself redirects a directory that lacks its slash. */
#pragma once

#include "tools/gateway/service.h"
#include "tools/gateway/visit.h"

/* Returns false, and sends nothing, unless the directory's index page is cached. */
bool local_reply_directory(const struct service *service, const struct visit *visit);

/* Whether the key could be such a directory, and what its index page would be. */
bool local_reply_guess_index(const char *key, char index[NAME_SIZE]);

void local_reply_redirect(const struct visit *visit);
