/*
 * What was sent lately of large pages. A request that crossed those packets on its way here lists
 * them as missing, though its client has them by now.
 */
#pragma once

#include "wire/packet.h"

enum {
    SEND_LOG_ENTRIES = 8192
};

struct send_log_entry {
    double time; /* of its first packet */
    uint32_t toi;
    unsigned zone;
    enum packet_kind kind;
    enum form form;
    uint32_t first; /* a symbol or a section; for parity, the FEC block's number on the wire */
    uint32_t count;
};

/* Start it zeroed. */
struct send_log {
    uint64_t written;
    struct send_log_entry entries[SEND_LOG_ENTRIES];
};

void send_log_note(struct send_log *log, const struct send_log_entry *sent);

/*
 * Goes through the entries with the TOI and zone of `since`, from the latest back to its time.
 * `*cursor` starts at 0. Returns NULL after the last.
 */
const struct send_log_entry *send_log_next(const struct send_log *log,
                                           const struct send_log_entry *since, uint32_t *cursor);
