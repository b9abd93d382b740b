/* When an entry of the cache answers a request without a word to its mirror. Times are loop_now().
 */
#pragma once

#include "daemon/origin/mirror_cache.h"
#include "daemon/origin/origins.h"

/* For a request by name. One by a web name follows a head, and so never causes a fetch. */
double reuse_expiry(const struct config *config, const struct cache_entry *entry);

enum cache_use reuse_by_url(const struct config *config, const struct cache_entry *entry,
                            const struct url_wish *wish, double now);
