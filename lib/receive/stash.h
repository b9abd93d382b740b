/* The latest packets of pages not yet announced, since an announcement can be lost or overtaken. */
#pragma once

#include "wire/packet.h"

enum {
    STASH_PACKETS = 1024
};

/* Start it zeroed. */
struct stash {
    struct stash_entry {
        struct packet packet; /* TOI 0 marks a free entry */
        uint8_t *room;
        size_t room_size;
    } entries[STASH_PACKETS];
    unsigned oldest;
};

void stash_release(struct stash *stash);

/* Copies a packet over the oldest one. Out of memory, it keeps nothing. */
void stash_put(struct stash *stash, const struct packet *packet);

/*
 * Removes the next packet of one object, oldest first; `*cursor` starts at 0. The payload lasts
 * until the next stash_put().
 */
bool stash_take(struct stash *stash, uint32_t tsi, uint32_t toi, unsigned *cursor,
                struct packet *packet);
