/* The Location of a mirror's response, which must make sense to a client of a gateway. */
#pragma once

#include "daemon/origin/mirrors.h"

/* The key of an absolute URL, whose user name and password are ignored. */
bool location_key(const char *url, char key[URL_SIZE]);

/*
 * `fields` are of the response to `url`, which was fetched for `key`. A Location below a mirror
 * becomes that of the mirror's site, and any other becomes absolute, without a password. Returns
 * whether `result` holds the fields with such a change.
 */
bool location_rewrite(const struct mirrors *mirrors, const char *key, const char *url,
                      struct span fields, struct http_fields *result);

/* Whether the Location is the same key at another mirror, where a client would go in a circle. */
bool location_is_other_mirror(const struct mirrors *mirrors, const char *key, const char *url,
                              struct span fields);
