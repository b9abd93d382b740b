/*
 * Asks for the response to a URL: its head, and with the same line its body, which a reader then
 * takes. It needs the client's `head` hook. docs/web-protocol.md is the specification.
 */
#pragma once

#include "client/reader.h"

enum {
    URL_REQUESTS_MAX = 512 /* of one client; those who ask for the same share one */
};

/* It is valid during the hook. */
struct url_outcome {
    /* RESULT_OK with a head. RESULT_BAD_REQUEST if the server takes only names. */
    enum result result;
    const struct heard_head *head;
    bool is_forged;                    /* there is none, as the server's own fails the key */
    bool is_named;                     /* the server's answer gave this very head's time */
    double asked_at;                   /* first */
    const struct url_request *request; /* for the body's reader */
};

/* It may open and close readers and waits. Its own wait is over. */
typedef void url_hook(void *arg, const struct url_outcome *outcome);

struct url_options {
    const char *key;
    uint32_t max_age;    /* of a reload, or CACHE_UNSET */
    bool wants_fresh;    /* nothing stale will do */
    uint64_t known_time; /* of the head that the caller has, or 0 */
    /* What will be read, and the likeliest name and target. NULL to ask for the head alone. */
    const struct reader_options *body;
};

struct url_wait;

/* It never times out. Returns NULL past the limit, or out of memory. */
struct url_wait *url_wait_open(struct client *client, const struct url_options *options,
                               url_hook *done, void *arg);

/* Has another hook called in place of the first. */
void url_wait_hand_over(struct url_wait *wait, url_hook *done, void *arg);

/* Close all before client_free(). NULL is harmless. */
void url_wait_close(struct url_wait *wait);

struct url_progress {
    double progressed_at; /* when the server last came nearer to the response, or 0 */
    bool is_fetching;     /* the server is fetching or reading it */
    bool is_refused;      /* for now, as the server is busy */
    unsigned waits;       /* that share the request */
};

struct url_progress url_wait_progress(const struct url_wait *wait);

/* Tells the server that a prefetched response was of use. */
void url_report_use(struct client *client, const char *key);
