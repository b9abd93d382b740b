#include "receive/stash.h"

#include <stdlib.h>
#include <string.h>

void stash_release(struct stash *stash)
{
    for (unsigned i = 0; i < STASH_PACKETS; i++)
        free(stash->entries[i].room);
}

void stash_put(struct stash *stash, const struct packet *packet)
{
    struct stash_entry *entry = &stash->entries[stash->oldest];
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
    stash->oldest = (stash->oldest + 1) % STASH_PACKETS;
}

bool stash_take(struct stash *stash, uint32_t tsi, uint32_t toi, unsigned *cursor,
                struct packet *packet)
{
    while (*cursor < STASH_PACKETS) {
        struct packet *held = &stash->entries[(stash->oldest + (*cursor)++) % STASH_PACKETS].packet;
        if (held->toi == toi && held->tsi == tsi) {
            *packet = *held;
            held->toi = 0;
            return true;
        }
    }
    return false;
}
