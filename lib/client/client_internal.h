/* What the two halves of a client share: client.c runs its transfers, client_intake.c feeds them.
 */
#pragma once

#include "client/stream_copy.h"
#include "client/transfer.h"

enum {
    PARTIAL_ANNOUNCEMENTS = 8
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
    /* The latest, unchecked, of pages that have no transfer. Sums may follow, for an update. */
    struct partial_announcement {
        struct packet packet; /* without its payload; TOI 0 marks a free entry */
        struct announcement announcement;
    } partial_announcements[PARTIAL_ANNOUNCEMENTS];
    unsigned oldest_partial;
};

void client_notify(const struct client *client, int priority, const struct error *message);

struct transfer *client_find_receiving(const struct client *client, const char *name);

/* The session's hook. It gives a packet to its transfer, which an announcement may start. */
void client_take_packet(void *arg, const struct packet *packet, double now);
