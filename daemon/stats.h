/* What the daemon has done since it started. */
#pragma once

#include "schedule/scheduler.h"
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

struct stats {
    uint64_t results[RESULT_COUNT];
    uint64_t refusals[REFUSAL_KINDS];
    uint64_t repeats; /* accepted, but from a client that already waits */
    uint64_t repair_requests;

    uint64_t broadcasts; /* passes begun */
    uint64_t served;
    double total_wait;    /* seconds */
    double unicast_bytes; /* what sending each served request its own copy would have taken */
    uint64_t air_bytes[SCHEDULER_MAX_CHANNELS][PACKET_KINDS];
    uint64_t unsent_packets; /* that the kernel refused */
};

uint64_t stats_total_air_bytes(const struct stats *stats);

/* One line on what was served, for the end of the log. */
void stats_log_summary(const struct stats *stats);
