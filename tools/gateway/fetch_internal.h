/* What the parts of a fetch share: fetch.c gets the response, fetch_timers.c bounds the wait, and
 * fetch_offline.c falls back on the cache. */
#pragma once

#include "client/url_request.h"
#include "tools/gateway/failure.h"
#include "tools/gateway/fetch.h"
#include "tools/gateway/page_stream.h"

struct fetch {
    TAILQ_ENTRY(fetch) link;
    struct service *service;
    struct timer deadline;
    struct timer silence;
    double started_at;
    uint64_t refusals;    /* the client's, by then */
    double waiting_since; /* for the head or the reader */
    double headers_at;    /* the latest time for them; INFINITY until the version is known */
    bool has_begun;
    bool has_stale_copy; /* that may be served if nothing better comes */
    bool awaits_sites;
    bool lacks_slash; /* it named a directory, if that has the page `name` */
    bool is_cached;   /* what it waits for has come by itself */
    bool awaits_turn; /* its version is known or has failed, but an earlier reply is under way */
    unsigned restarts;

    /* It has one of these two, unless it leaves its room to an earlier request. */
    struct url_wait *wait;
    struct reader *reader;

    struct response *head; /* once it has come; NULL if the page is asked for by name */
    struct reader_options options;
    struct page_stream *stream; /* once the version is known */
    struct output_path target;
    char name[NAME_SIZE];
    struct visit visit;
};

/* Answers from the cache if that is allowed, and else with the failure. It frees the fetch. */
void fetch_give_up(struct fetch *fetch, enum failure cause, const char *detail);

void fetch_reply_offline(const struct service *service, struct visit *visit, enum failure cause,
                         const char *detail);
bool fetch_has_offline_copy(const struct fetch *fetch);

/* Whether that copy is an origin's response that stale-if-error prefers to an error. */
bool fetch_has_better_than_error(const struct fetch *fetch);

/* Where the list of sites cannot be asked for: answers anew and frees the fetch, if its wait is
 * over. */
bool fetch_route_again(struct fetch *fetch);

void fetch_begin(struct fetch *fetch);

/* The reader's hook. */
void fetch_changed(void *arg);

bool fetch_shares_connection(const struct fetch *a, const struct fetch *b);
bool fetch_is_behind_another(const struct fetch *fetch);

void fetch_timers_start(struct fetch *fetch);

/* It waits from now on. `has_version` starts the time for which the headers are held back. */
void fetch_timers_await(struct fetch *fetch, bool has_version);

/* The fetch is about to go, and the later ones of its connection move up. */
void fetch_timers_stop(struct fetch *fetch);
