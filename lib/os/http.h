/* An HTTP server for GET and HEAD, with the limits that libevent leaves unset. */
#pragma once

#include "os/address.h"

#include <event2/buffer.h>
#include <event2/http.h>

enum {
    HTTP_HEADERS_MAX = 32 * 1024,
    HTTP_IDLE_SECONDS = 30
};

typedef void http_hook(struct evhttp_request *request, void *context);

struct http;

/* Past `most_connections`, new ones wait in the kernel. Returns NULL with an error. */
struct http *http_new(struct event_base *base, const struct address *address,
                      size_t most_connections, http_hook *hook, void *context, struct error *error);
void http_free(struct http *http);

/* The path of the URL, still percent-encoded. */
const char *http_path(struct evhttp_request *request);

/* A header of the request, or NULL. */
const char *http_header(struct evhttp_request *request, const char *name);

void http_add_header(struct evhttp_request *request, const char *name, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Sends what is in the request's output buffer; to a HEAD, only its length. */
void http_reply(struct evhttp_request *request, int status, const char *type);

/* Sends one line of plain text. */
void http_reply_text(struct evhttp_request *request, int status, const char *text);
