/*
 * An HTTP/1.1 server for GET and HEAD. http-parser reads the requests; the connections are kept
 * here, for the reasons in docs/architecture.md. The program must ignore SIGPIPE.
 */
#pragma once

#include "os/address.h"

#include <event2/buffer.h>
#include <event2/event.h>
#include <http_parser.h> /* enum http_status */

/* A request and its reply. It is valid until it is answered, even if its client has gone. */
struct http_exchange;

/* Answers now or later, but before http_free(). */
typedef void http_hook(struct http_exchange *exchange, void *arg);

struct http;

/* Past `most_connections`, new ones wait in the kernel. Returns NULL with an error. */
struct http *http_new(struct event_base *base, const struct address *address,
                      size_t most_connections, http_hook *hook, void *arg, struct error *error);
void http_free(struct http *http);

/* The path of the URL, still percent-encoded. */
const char *http_path(const struct http_exchange *exchange);

/* A header of the request, or NULL. */
const char *http_header(const struct http_exchange *exchange, const char *name);

/* The value holds no line break. */
void http_add_header(struct http_exchange *exchange, const char *name, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* The reply's body is what is put in this buffer, and then a part of one file, which it closes. */
struct evbuffer *http_body(struct http_exchange *exchange);
void http_add_file(struct http_exchange *exchange, int fd, uint64_t offset, uint64_t size);

/* Answers; a HEAD gets only the body's length. No hook is called before it returns. */
void http_reply(struct http_exchange *exchange, enum http_status status, const char *type);

/* Answers with one line of plain text. */
void http_reply_text(struct http_exchange *exchange, enum http_status status, const char *text);
