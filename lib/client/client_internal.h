/* What the two halves of a client share: client.c runs its transfers, client_intake.c feeds them.
 */
#pragma once

#include "client/stream_copy.h"
#include "client/transfer.h"

enum {
    RECENT_ANNOUNCEMENTS = 64
};

struct client {
    struct receiver receiver; /* first, so that its hook finds the client */
    struct timer tick;
    TAILQ_HEAD(, transfer) transfers;
    struct stream_copies stream_copies;
    struct transfer *latest; /* to take a packet, and so most likely to take the next */
    double waiting_since;    /* for the session to join, or for a requested page */
    bool silence_explained;
    bool heard_announcement;
    bool heard_foreign_fdt;
    double foreign_since; /* or 0 */
    unsigned write_queue_limit;
    /*
     * The latest, unchecked, of pages that had no transfer. Sums may follow, for an update; or a
     * head, which names the page as the body of a URL that was asked for.
     */
    struct recent_announcement {
        struct packet packet; /* without its payload; TOI 0 marks a free entry */
        struct announcement announcement;
        double heard_at;
    } recent_announcements[RECENT_ANNOUNCEMENTS];
    unsigned oldest_recent;

    struct head_assembler *head_assembler; /* NULL without the `head` hook */
    struct head_clock head_clock;
    TAILQ_HEAD(, url_request) url_requests;
    unsigned url_request_count;
};

void client_notify(const struct client *client, int priority, const struct error *message);

struct transfer *client_find_receiving(const struct client *client, const char *name);

/* One that has arrived whole, and is still being checked or has yet to be reported. */
struct transfer *client_find_finalizing(const struct client *client, const char *name);

/* The session's hook. It gives a packet to its transfer, which an announcement may start. */
void client_take_packet(void *arg, const struct packet *packet, double now);

/* Gives a transfer the announcement of this version, if that came just before it began. */
void client_recall_announcement(struct client *client, struct transfer *transfer,
                                const uint8_t *sha256, double now);
