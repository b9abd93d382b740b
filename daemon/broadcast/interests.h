/*
 * Who is still interested in the pages that take a while to send, so that none stays on the air for
 * nobody. A client leaves by cancelling or by letting its lease end. Requests that cannot do either
 * keep their packets queued, and so do those that find these tables full.
 */
#pragma once

#include "daemon/broadcast/page_request.h"
#include "daemon/content/page.h"
#include "daemon/downlink/packetizer.h"
#include "os/loop.h"

enum {
    INTERESTS_MAX = 65536,
    INTERESTS_PAGE_MAX = 1024, /* in one zone */
};

struct sender;
struct interest;

struct interests {
    TAILQ_HEAD(, audience) audiences;
    size_t count; /* of interests and audiences together */
    size_t leases;
    struct timer sweep;
};

void interests_init(struct sender *sender);

/* Seconds for which a KEEP holds; 0 for a page that is sent too quickly to need one. */
double interests_lease(const struct sender *sender, const struct page *page, double round_trip);

/* Before a request is queued: gives the record that stands for it, or NULL if it needs none. */
struct interest *interests_admit(struct sender *sender, struct page *page,
                                 const struct page_request *request);

/* The request waits for all that a pass or repair has queued now. `interest` may be NULL. */
void interests_note_waiting(struct interest *interest, const struct queue *queue);

/* The same for a repeat, unless the record knows already how long it waits. */
void interests_note_repeat(struct interest *interest, const struct queue *queue);

/* For packetizer_send(). NULL for a page whose clients are not followed. */
struct sent_early *interests_sent_early(const struct page *page, unsigned zone);

/* Starts or renews a client's lease, and returns its seconds; 0 if it has no interest there. */
double interests_keep(struct sender *sender, struct page *page, unsigned zone, uint64_t client);

/* Whether someone waits for a pass, and all who do hold leases. */
bool interests_are_leased(const struct page *page, const struct queue *pass);

/* Such a pass has been restored. It gets one lease, within which a KEEP from anyone takes it over.
 */
void interests_restore(struct sender *sender, struct page *page, const struct queue *pass);

/* Withdraws what only this client waited for. */
void interests_cancel(struct sender *sender, struct page *page, unsigned zone, uint64_t client);

/* Whether all who asked for this version have left before it was sent. */
bool interests_is_abandoned(const struct page *page, unsigned zone);

/* The page's passes have begun anew, and its repair may have been dropped. */
void interests_restart(struct page *page);

/* Forgets all about a page in some zones. */
void interests_drop(struct sender *sender, struct page *page, uint64_t zones);
