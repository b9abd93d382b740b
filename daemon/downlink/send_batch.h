/* Gathers datagrams and sends them in one call, as few large ones where the kernel can cut them. */
#pragma once

#include "os/loop.h"
#include "wire/packet.h"

enum {
    BATCH_PACKETS = 256,
    BATCH_SCRATCH = 128 * 1024
};

/* Start it zeroed. */
struct send_batch {
    bool offload; /* send_batch_send() turns it off when the interface cannot do it */
    unsigned count;
    size_t scratch_used;
    struct send_batch_entry {
        const struct address *to;
        unsigned segments; /* the most packets that may leave in one burst with this one */
        uint8_t header[PACKET_FDT_HEADER];
    } entries[BATCH_PACKETS];
    struct iovec parts[BATCH_PACKETS][2]; /* header and payload */
    uint8_t scratch[BATCH_SCRATCH];
};

/* Whether another packet, and scratch for it, may not fit. */
bool send_batch_is_full(const struct send_batch *batch);

/* Room for a payload of up to PACKET_SYMBOL_MAX bytes that has no place of its own. */
uint8_t *send_batch_scratch(struct send_batch *batch);

/* The address and the payload must stay until send_batch_send(). Returns the datagram's size. */
size_t send_batch_add(struct send_batch *batch, const struct packet *packet,
                      const struct address *to, unsigned segments);

/* Sends and empties the batch. Returns how many packets the kernel refused, with errno set. */
unsigned send_batch_send(struct send_batch *batch, struct loop *loop, int fd);
