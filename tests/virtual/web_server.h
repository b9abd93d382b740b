/*
 * A mirror for a scenario. libcurl needs real sockets, so it listens on loopback, and virtual time
 * stands still while a request or a response is on its way. libcurl's own timeouts never pass.
 */
#pragma once

#include "tests/virtual/scenario.h"

#include <event2/buffer.h>

enum {
    WEB_SERVER_TIMES = 256
};

struct web_server {
    /* A test may change these at any time. They hold for the requests that come after. */
    const char *response; /* to send as it is; NULL for the page below, with ranges and an ETag */
    /* If set, it goes before those: it writes the response, given the path. */
    void (*compose)(const char *path, struct evbuffer *response);
    size_t size; /* as for scenario_content() */
    unsigned version;
    double delay;            /* before the response, in seconds */
    double bytes_per_second; /* adds to that delay, unless 0 */

    char url[32];
    unsigned requests;
    double times[WEB_SERVER_TIMES]; /* of the first requests */
    size_t body_bytes;

    struct scenario *scenario;
    struct host *host;
    struct evconnlistener *listener;
    LIST_HEAD(, exchange) exchanges;
    SLIST_ENTRY(web_server) link;
};

/* The daemon's mirrors must all be such servers. Free them only when time has ended. */
struct web_server *web_server_new(struct scenario *scenario);
void web_server_free(struct web_server *server);
