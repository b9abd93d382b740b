/* Measures loss on one address and port, from the counter in each packet. */
#pragma once

#include <stdint.h>

/* Start it zeroed. */
struct loss {
    uint64_t received; /* without duplicates */
    uint64_t lost;
    uint32_t highest;
    uint64_t recent; /* a bit for each of the 64 counters up to the highest */
};

void loss_note(struct loss *loss, uint32_t counter);
