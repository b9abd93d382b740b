/*
 * Responses on their way to gateways that have not asked for them. Each offer waits its turn, is
 * looked up, and has its head and body queued as a prefetch, unless the gateways hold them.
 */
#pragma once

#include "daemon/prefetch/sent_table.h"
#include "daemon/web/aired_heads.h"
#include "links/links.h"

enum {
    OFFERS_MAX = 1024,
};

/* What the offers for one page share, with those for its style sheets. */
struct allowance {
    unsigned holders;
    unsigned zone;
    enum form form;        /* that the gateway takes */
    double listening_from; /* it holds what was sent since */
    unsigned offers_left;
    uint64_t bytes_left;
};

struct offers {
    struct sender *sender;
    struct url_service *service;
    struct aired_heads *aired_heads;
    struct sent_table *sent_table;
    /* A style sheet has been looked up. */
    void (*found_style)(void *arg, const struct url_response *response,
                        struct allowance *allowance);
    void *arg;

    /* The rest is private. */
    TAILQ_HEAD(offer_list, offer) waiting, fetching, queued; /* the first by kind */
    size_t count;
    struct timer dispatch;
    struct timer expiry;
};

/* With one holder; or NULL when out of memory. */
struct allowance *offers_new_allowance(unsigned zone, enum form form, double listening_from);
void offers_release_allowance(struct allowance *allowance);

/* After the public fields are set. No look-up may be under way at the release. */
void offers_init(struct offers *offers);
void offers_release(struct offers *offers);

/* Does nothing past a limit, or if the URL has just been offered or is fresh at the gateways. */
void offers_add(struct offers *offers, const char *key, enum link_kind kind,
                struct allowance *allowance);

/* The same for a response that is at hand, and is sent only if its body is new. */
void offers_add_response(struct offers *offers, struct url_response *response, enum link_kind kind,
                         struct allowance *allowance);

/* The key by which gateways know a page's link. Returns false if that is of another site. */
bool offers_site_key(const struct offers *offers, const char *page, const char *link,
                     char key[URL_SIZE]);

/* Whether the scheduler has a pass of its body, which NULL has not; and whether that has begun. */
bool offers_is_sending(const struct offer *offer);
bool offers_has_begun(const struct offer *offer);
