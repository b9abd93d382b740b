/* What the daemon has done since it started. It is only reported: nothing is decided by it. */
#pragma once

#include "schedule/zones.h"
#include "status/metric.h"
#include "wire/packet.h"
#include "wire/uplink.h"

/* Refusals that are not the result of a request. */
enum refusal {
    REFUSAL_NOT_ALLOWED, /* a datagram or connection from outside uplink.allow */
    REFUSAL_UNTRUSTED_COUNT,
    REFUSAL_ANSWER_TOO_LONG, /* for the datagram that asked */
    REFUSAL_TOO_MANY_CONNECTIONS,
    REFUSAL_IDLE_CONNECTION,
    REFUSAL_UNREAD_ANSWERS,
    REFUSAL_KINDS
};

extern const char *const refusal_names[REFUSAL_KINDS];
extern const char *const packet_kind_names[PACKET_KINDS];

enum {
    RECENT_SECONDS = 3
};

extern const double wait_bounds[METRIC_BOUNDS];
extern const double lateness_bounds[METRIC_BOUNDS];

/* The counters that are also shown as rates. */
struct totals {
    double requests;
    double served;
    double wait;
    double air_bytes[SCHEDULER_MAX_CHANNELS];
};

struct zone_stats {
    uint64_t waiting; /* requests for whole pages */
    uint64_t served;
    uint64_t air_bytes;
};

struct stats {
    double started_at;
    uint64_t results[RESULT_COUNT];
    uint64_t refusals[REFUSAL_KINDS];
    uint64_t repeats; /* accepted, but from a client that already waits */
    uint64_t repair_requests;
    uint64_t part_requests; /* that want neither a pass nor repair */
    uint64_t cancels;
    uint64_t expired_leases; /* of clients that were still owed packets */
    uint64_t abandoned;      /* pages that left the air as nobody wanted them any more */

    uint64_t broadcasts;           /* passes begun */
    struct metric_histogram waits; /* in seconds, of the requests served */
    double unicast_bytes; /* what sending each served request its own copy would have taken */
    uint64_t air_bytes[SCHEDULER_MAX_CHANNELS][PACKET_KINDS];
    uint64_t unsent_packets;          /* that the kernel refused */
    struct metric_histogram lateness; /* in seconds, of the slot clock's ticks */
    struct zone_stats zones[ZONES_MAX];
    uint64_t stream_bytes;
    uint64_t carousel_passes;
    uint64_t carousel_bytes;
    uint64_t prefetches_sent;
    uint64_t prefetches_used;
    uint64_t prefetches_dropped; /* before they were sent whole */
    uint64_t prefetch_bytes;
    uint64_t followed_playlists; /* now */
    uint64_t planned_sent;
    uint64_t planned_skipped;
    uint64_t reloads;
    uint64_t failed_reloads;
    uint64_t failed_saves;

    uint64_t second;                     /* since the start, of the latest mark */
    struct totals marks[RECENT_SECONDS]; /* as each of the latest seconds began */
};

/* Call it before counting anything, so that no timer is needed to tell the seconds apart. */
void stats_mark_time(struct stats *stats, double now);

/* Each counter's growth in a second, over the last two to three. */
struct totals stats_recent(struct stats *stats, double now);

/* Only a group's mean and longest wait are known, so the rest count as spread evenly. */
void stats_note_waits(struct stats *stats, uint64_t count, double total, double longest);
void stats_note_lateness(struct stats *stats, double seconds);

/* The share of prefetched responses that some gateway has used; 0 before the first. */
double stats_prefetch_hit_rate(const struct stats *stats);

uint64_t stats_waiting(const struct stats *stats);
uint64_t stats_requests(const struct stats *stats);
uint64_t stats_channel_bytes(const struct stats *stats, size_t channel);
uint64_t stats_total_air_bytes(const struct stats *stats);
