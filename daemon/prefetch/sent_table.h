/* What the gateways of each zone hold, going by what was sent and since when they have listened. */
#pragma once

#include "daemon/web/url_lookup.h"

enum {
    SENT_TABLE_MAX = 32768,
    SENT_TABLE_GATEWAYS = 4096,
};

/* One URL in one zone. Times are from loop_now(), and 0 for never. */
struct sent {
    struct hash_table_link link;
    TAILQ_ENTRY(sent) by_use;
    uint64_t id;

    uint64_t body; /* sent_table_body() of the latest head */
    double head_at;
    double fresh_until;
    double body_at;       /* when that body's latest pass began, or was asked for */
    double prefetched_at; /* when that pass ended, if it was a prefetch */
    bool awaits_use;      /* it was prefetched, and no gateway is known to have used it */
    double offered_at;
    double scanned_at;
    struct offer *offer; /* under way, which keeps the record in the table; or NULL */
};

struct sent_table {
    struct hash_table by_id;
    TAILQ_HEAD(, sent) by_use;
    struct known_gateway {
        uint64_t client;
        double first_heard;
        double last_heard;
    } gateways[SENT_TABLE_GATEWAYS];
};

/* For a zeroed one, which must be released even if this returns false, with errno set. */
bool sent_table_init(struct sent_table *table);
void sent_table_release(struct sent_table *table);

/* Each returns NULL if there is none, or no memory for one. The second may drop another record. */
struct sent *sent_table_find(const struct sent_table *table, const char *key, unsigned zone);
struct sent *sent_table_get(struct sent_table *table, const char *key, unsigned zone);

/* When a gateway was first heard, which may be now; 0 for one without a name. */
double sent_table_note_gateway(struct sent_table *table, uint64_t client, double now);

/* A hash of a head's body. */
uint64_t sent_table_body(const struct head *head);

/* Until when gateways use the response without asking. That may be past. */
double sent_table_fresh_until(const struct head *head, double now);

/* A head goes out. If its body is another, what is known of the last is forgotten. */
void sent_table_note_head(struct sent *sent, uint64_t body, double fresh_until, double now);
