#include "receive/early_packets.h"

#include <stdlib.h>
#include <string.h>

void early_packets_release(struct early_packets *early_packets)
{
    for (unsigned i = 0; i < EARLY_PACKETS_MAX; i++)
        free(early_packets->entries[i].room);
}

void early_packets_put(struct early_packets *early_packets, const struct packet *packet)
{
    struct early_packets_entry *entry = &early_packets->entries[early_packets->oldest];
    if (packet->size == 0)
        return;
    if (packet->size > entry->room_size) {
        uint8_t *grown = realloc(entry->room, packet->size);
        if (!grown)
            return;
        entry->room = grown;
        entry->room_size = packet->size;
    }
    entry->packet = *packet;
    entry->packet.payload = memcpy(entry->room, packet->payload, packet->size);
    early_packets->oldest = (early_packets->oldest + 1) % EARLY_PACKETS_MAX;
}

bool early_packets_take(struct early_packets *early_packets, uint32_t tsi, uint32_t toi,
                        unsigned *cursor, struct packet *packet)
{
    while (*cursor < EARLY_PACKETS_MAX) {
        struct packet *held =
            &early_packets->entries[(early_packets->oldest + (*cursor)++) % EARLY_PACKETS_MAX]
                 .packet;
        if (held->toi == toi && held->tsi == tsi) {
            *packet = *held;
            held->toi = 0;
            return true;
        }
    }
    return false;
}
