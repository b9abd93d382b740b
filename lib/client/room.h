/* The disk that a transfer may take: what is free, and what the client's owner allows. */
#pragma once

#include "client/transfer.h"

/* The largest page that it could hold. */
uint64_t room_limit(const struct transfer *transfer);

/* Sets `window_max`, so that the windows of all readers fit together. */
void room_share(struct receiver *receiver);

/*
 * Reserves for the download: its size, or with `only_parts` a little more than is there. While
 * other downloads hold that room, the transfer `lacks_room`.
 */
void room_reserve(struct transfer *transfer, double now);

void room_release(struct transfer *transfer);

/* Fails those who want all of a page this large. Readers of its parts go on. */
void room_refuse(struct transfer *transfer, uint64_t size, double now);
