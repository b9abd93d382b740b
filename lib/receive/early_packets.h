/* The latest packets of pages not yet announced, since an announcement can be lost or overtaken. */
#pragma once

#include "wire/packet.h"

enum {
    EARLY_PACKETS_MAX = 1024
};

/* Start it zeroed. */
struct early_packets {
    struct early_packets_entry {
        struct packet packet; /* TOI 0 marks a free entry */
        uint8_t *room;
        size_t room_size;
    } entries[EARLY_PACKETS_MAX];
    unsigned oldest;
};

void early_packets_release(struct early_packets *early_packets);

/* Copies a packet over the oldest one. Out of memory, it keeps nothing. */
void early_packets_put(struct early_packets *early_packets, const struct packet *packet);

/*
 * Removes the next packet of one object, oldest first; `*cursor` starts at 0. The payload lasts
 * until the next early_packets_put().
 */
bool early_packets_take(struct early_packets *early_packets, uint32_t tsi, uint32_t toi,
                        unsigned *cursor, struct packet *packet);
