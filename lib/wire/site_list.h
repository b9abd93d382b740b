/*
 * The hosts that a daemon serves, as the fields of the head of HEAD_SITES_KEY. Gateways need them
 * to give a URL the same key, whatever their own names.
 */
#pragma once

#include "util/span.h"

#define SITE_LIST_SITE "Site"   /* a host with mirrors of its own */
#define SITE_LIST_ALIAS "Alias" /* the key of a default mirror's URL, which ends in a slash */

#define SITE_LIST_EVERY 5.0 /* seconds between its airings, if it has a named site */

enum site_match {
    SITE_NONE,    /* no mirror serves it. The key is left as it is */
    SITE_NAMED,   /* likewise left */
    SITE_DEFAULT, /* the key has lost its host and the alias's path, if it had them */
};

enum site_match site_list_map(struct span fields, char *key);
