/* The configured mirrors: their addresses, their health, and which collection each serves next. */
#pragma once

#include "config/config.h"
#include "cycle/mirror_balancer.h"
#include "wire/http_fields.h"
#include "wire/url.h"

#define MIRRORS_BACKOFF_MAX 15.0
#define MIRRORS_EARLY_TRY_INTERVAL 1.0

struct mirror {
    char *base;              /* its URL, in libcurl's spelling and with a slash at the end */
    uint64_t identity;       /* a hash of that */
    char *host;              /* of the site that it serves, as in a key; "" for the default one */
    unsigned collection;     /* that holds all of its site, if that has a host */
    uint64_t failed_urls[2]; /* hashes of those that it has failed on since its last success */
    unsigned transfers;
    bool is_down;
    double down_until;
    double failed_at;
    double early_try_at;  /* from when a client's request may try it although it is down */
    bool fails_slowly;    /* its last failure was a timeout */
    double progressed_at; /* when it last sent something of use */
    unsigned failures_in_a_row;
    uint64_t successes;
    uint64_t failures;
    uint64_t bytes;
};

/* Numbered as in the config, whose collections are followed by one for each host. A set of mirrors
 * is a mask. */
struct mirrors {
    struct mirror_balancer *balancer;
    uint64_t layout; /* a hash of the URLs, the prefixes and who holds which */
    uint64_t tuning; /* a hash of the balancer's other settings */
    unsigned count;
    unsigned collections;
    struct mirror items[MIRROR_BALANCER_MAX_MIRRORS];
    uint64_t holders[MIRROR_BALANCER_MAX_COLLECTIONS];
};

/* The config has at least one mirror. Returns NULL with an error. */
struct mirrors *mirrors_new(const struct config *config, struct error *error);
void mirrors_free(struct mirrors *mirrors);

/* Takes over the health and counts of the mirrors that stay, and what the balancer has learned. */
void mirrors_inherit(struct mirrors *mirrors, struct mirrors *former);

/* Whether a URL lies below some mirror's, and names a page there. */
bool mirrors_cover(const struct mirrors *mirrors, const char *url);

/* The collection that holds a URL, or -1. */
int mirrors_collection_of(const struct mirrors *mirrors, const struct config *config,
                          const char *key);

/* Adds the fields of wire/site_list.h, as far as they fit. */
void mirrors_list_sites(const struct mirrors *mirrors, struct http_fields *fields);

/*
 * Notes that a mirror has failed on one URL. Returns whether it has failed on enough others, and
 * served none since, for the fault to be its own.
 */
bool mirrors_note_url_failure(struct mirrors *mirrors, unsigned mirror, const char *key);

/* Returns whether that ends a run of failures. */
bool mirrors_note_success(struct mirrors *mirrors, unsigned mirror, double started_at, double now);

struct mirror_failure {
    double retry_after; /* or 0 */
    bool is_overload;   /* it has asked for a pause, so it is not tried early */
    bool is_timeout;
};

/* Backs off, for longer each time or for `retry_after`. Returns whether it was healthy before. */
bool mirrors_note_failure(struct mirrors *mirrors, unsigned mirror, struct mirror_failure failure,
                          double now);

/* Ends the back-offs that have run out, and returns all that are up. */
uint64_t mirrors_up(struct mirrors *mirrors, double now);

/* When the first back-off in a set of mirrors ends; INFINITY if there is none. */
double mirrors_next_return(const struct mirrors *mirrors, uint64_t set);

/* When any of a set last sent something of use; 0 if none has. */
double mirrors_last_progress(const struct mirrors *mirrors, uint64_t set);
