/* The writing of one reply, for http_server.c alone. Handlers use http_server.h. */
#pragma once

#include "os/http_server.h"

#include <sys/queue.h>

struct http_exchange {
    TAILQ_ENTRY(http_exchange) link;
    struct http_head *request;
    struct address peer;
    /* Tells the connection that there may be more to send. NULL once the client has gone. */
    void (*wake)(void *connection);
    void *connection;
    const struct http_producer *producer;
    void *producer_arg;

    double asked_at, answered_at;
    uint64_t number; /* in the order of arrival */
    unsigned note;
    unsigned status; /* 0 until it is answered */
    bool owes_sign_of_life;
    bool has_date;
    bool is_aborted;
    bool out_of_memory;
    uint64_t head_size;
    uint64_t size; /* of the whole reply */
    uint64_t sent;
    struct evbuffer *output; /* the headers; once it is answered, the text that is to be sent */
    struct evbuffer *body;   /* what is added before the answer */
    int file;
    off_t file_offset;
    uint64_t file_left;
};

/* Takes over the request. Returns NULL when out of memory. */
struct http_exchange *http_exchange_new(struct http_head *request, const struct address *peer,
                                        void (*wake)(void *connection), void *connection);

/* The connection is done with it. It is freed, now or when its handler has answered. */
void http_exchange_end(struct http_exchange *exchange);

enum http_progress {
    HTTP_AWAITS_HANDLER,
    HTTP_AWAITS_SOCKET,
    HTTP_SENT,
    HTTP_SENT_SHORT,
    HTTP_BROKEN,
};

/* Sends what the socket takes, up to about `*allowance` bytes, and takes them off that. */
enum http_progress http_exchange_send(struct http_exchange *exchange, int socket,
                                      int64_t *allowance);

/* Roughly the bytes that it holds. */
size_t http_exchange_memory(const struct http_exchange *exchange);

struct http_result http_exchange_result(const struct http_exchange *exchange);
