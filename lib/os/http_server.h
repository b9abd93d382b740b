/*
 * An HTTP/1.1 server for GET and HEAD. http-parser reads the requests; the connections are kept
 * here, for the reasons in docs/architecture.md. The program must ignore SIGPIPE.
 */
#pragma once

#include "os/address.h"
#include "os/http_request.h"

#include <event2/buffer.h>
#include <event2/event.h>

enum {
    HTTP_PIPELINE_MAX = 32 /* requests of one connection that are with the hook at once */
};

/*
 * A request and its reply. Without a producer it is valid until it is answered, even if its client
 * has gone. No function below calls a hook or a producer before it returns, but for http_free().
 */
struct http_exchange;

/*
 * Answers now or later, but before http_free() unless it attaches a producer. It gets pipelined
 * requests while earlier ones are unanswered; the replies leave in the order of the requests.
 */
typedef void http_hook(struct http_exchange *exchange, void *arg);

struct http;

/* Past `most_connections`, new ones wait in the kernel. Returns NULL with an error. */
struct http *http_new(struct event_base *base, const struct address *address,
                      size_t most_connections, http_hook *hook, void *arg, struct error *error);
void http_free(struct http *http);

/* How an exchange ended. It is valid during the hook. */
struct http_result {
    const struct http_head *request;
    const struct address *peer;
    unsigned status;     /* 0 if the client left before there was one */
    uint64_t body_bytes; /* that were sent */
    bool is_whole;
    unsigned note;  /* from http_set_note(), or 0 */
    double waited;  /* seconds from the request to the answer, or else to the end */
    double seconds; /* to the end */
};

/* Has `hook` called, with the argument of http_new(), for every request; also for refused ones. */
void http_on_result(struct http *http, void (*hook)(const struct http_result *result, void *arg));

/* A number for that hook. Before the answer. */
void http_set_note(struct http_exchange *exchange, unsigned note);

/* The request. */

const struct http_head *http_head(const struct http_exchange *exchange);
const struct address *http_peer(const struct http_exchange *exchange);
bool http_came_before(const struct http_exchange *a, const struct http_exchange *b);

static inline const char *http_path(const struct http_exchange *exchange)
{
    return http_head(exchange)->path;
}

static inline const char *http_header(const struct http_exchange *exchange, const char *name)
{
    return http_head_find(http_head(exchange), name);
}

/* The reply. */

/* The name is a token. Control characters in the value are sent as spaces. */
void http_add_header(struct http_exchange *exchange, const char *name, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void http_add_header_text(struct http_exchange *exchange, const char *name, const char *value);

/* Adds lines of "Name: value" and CRLF, which are known to be valid. */
void http_add_headers(struct http_exchange *exchange, struct span lines, bool has_date);

/* The body, or with a producer the next part of it. */
struct evbuffer *http_body(struct http_exchange *exchange);

/*
 * Answers with any status from 200 to 999, and a body of `length` bytes, which a HEAD, a 204 and a
 * 304 go without. It adds only Content-Length, Connection and, if there is none, Date.
 */
void http_begin(struct http_exchange *exchange, unsigned status, uint64_t length);

/* Answers with what is in http_body(), which is not to be cached. */
void http_reply(struct http_exchange *exchange, enum http_status status, const char *type);

/* The same with one line of plain text. */
void http_reply_text(struct http_exchange *exchange, enum http_status status, const char *text);

/*
 * Before the answer, shows a client that the server is alive, by sending it the next of the nine
 * bytes that start every reply. Past those, a `lenient` one gets spaces before the status code.
 * A 100 Continue would not do: it fails apt 2.6.
 */
void http_send_sign_of_life(struct http_exchange *exchange, bool lenient);

/* A body that comes over time. */

struct http_producer {
    /*
     * The client is ready for more: all earlier bytes are sent. It adds some with http_body() and
     * then http_add_file(), or adds none and calls http_resume() when it has some. No timeout runs
     * meanwhile.
     */
    void (*fill)(void *arg);
    /* The reply is sent or the client has gone, maybe before the answer. The exchange is over. */
    void (*release)(void *arg);
};

/* Before the answer. It replaces an earlier one, which is not released; NULL leaves none. */
void http_attach(struct http_exchange *exchange, const struct http_producer *producer, void *arg);

/* The descriptor stays the producer's. The bytes must never change: the kernel reads them late. */
void http_add_file(struct http_exchange *exchange, int fd, uint64_t offset, uint64_t size);

void http_resume(struct http_exchange *exchange);

/* Ends the connection after what was added so far, so that the client sees the body is short. */
void http_abort(struct http_exchange *exchange);
