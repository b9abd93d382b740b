/*
 * URL keys: the one spelling by which the daemon and all gateways know a URL. A key is
 * HOST[:PORT]/PATH[?QUERY] in printable ASCII, and has no host for the default site.
 */
#pragma once

#include "util/span.h"
#include "wire/name.h"

enum {
    URL_MAX = 3072, /* bytes of a key, which leaves an uplink line room for its fields */
    URL_SIZE = URL_MAX + 1,
};

enum url_status {
    URL_OK,
    URL_MALFORMED,
    URL_TOO_LONG,
};

/*
 * Makes the key of an HTTP request. `target` is in origin form, and then `host` is the Host header
 * or empty; or in absolute form, whose own host counts. The host is put in lower case and loses a
 * default port. The path loses its "." and ".." parts, and is refused if a server that decodes it
 * could still find a "..". Escapes stay as they are, and bytes past ASCII get one.
 */
enum url_status url_normalise(struct span host, struct span target, char key[URL_SIZE]);

/* Whether url_normalise() could have made it. */
bool url_is_key(struct span text);

/* The parts of a key. The query starts with its question mark, and is "" if there is none. */
struct span url_host(const char *key);
struct span url_path(const char *key);
const char *url_query(const char *key);

/* Whether the key is that of the default site's page `name`, spelled as name_encode() does. */
bool url_plain_name(const char *key, char name[NAME_SIZE]);
void url_of_name(const char *name, char key[URL_SIZE]);

/* The name of a body that has no plain one. */
void url_web_name(const char *key, char name[NAME_WEB_SIZE]);
