/* Which site a request is for, by the daemon's list of them. */
#pragma once

#include "tools/gateway/gateway.h"
#include "tools/gateway/response.h"
#include "tools/gateway/service.h"
#include "tools/gateway/visit.h"

enum route {
    ROUTE_KNOWN,   /* by the gateway's own address or name, whatever the list says */
    ROUTE_LISTED,  /* by the list */
    ROUTE_ASSUMED, /* to the default site, for want of a list */
    ROUTE_GUESSED, /* likewise, though the host looks like a site of the web */
    ROUTE_NONE,
};

/* Gives the visit the key by which the daemon knows its URL. `list` may be NULL. */
enum route sites_route(const struct response *list, const struct gateway_options *options,
                       struct visit *visit);

/* Whether the host of a key, before it is routed, names the gateway and no site. It spoils the key.
 */
bool sites_is_own_host(const struct response *list, const struct gateway_options *options,
                       char *key);

/* Whether a mirror may be behind this key, and not only the root. */
bool sites_have_mirror(const struct response *list, const char *key);

void sites_note_head(struct service *service, const struct head *head);

/* Whether the route of a key cannot be trusted until the list of sites has come. */
bool sites_are_lacking(const struct service *service, enum route route, const char *key);
