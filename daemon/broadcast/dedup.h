/*
 * Remembers who waits for what, so that a client that asks again counts once. It holds the latest
 * 262,144 or so; a client that it has forgotten counts twice, which does no other harm.
 */
#pragma once

#include "wire/packet.h"

enum {
    DEDUP_SETS = 1 << 16,
    DEDUP_WAYS = 4
};

/* Start it zeroed. */
struct dedup {
    struct dedup_entry {
        uint64_t key;
        uint64_t until;
    } sets[DEDUP_SETS][DEDUP_WAYS];
};

/* `client` is a keyed hash of its name. A page's repair is waited for apart from the page. */
uint64_t dedup_key(uint64_t client, uint32_t toi, unsigned zone, enum form form, bool repair);

/* Whether the client still waits, now that its queue has sent `sent` packets. */
bool dedup_is_waiting(const struct dedup *dedup, uint64_t key, uint64_t sent);

/* The client waits until its queue has sent `until` packets. */
void dedup_note(struct dedup *dedup, uint64_t key, uint64_t until);
