/* A page with its packets, and copies of it that are put together in memory. */
#pragma once

#include "receive/reassembly.h"
#include "wire/parity.h"

struct original {
    struct layout layout;
    uint8_t *bytes;
    struct parity_maker maker;
};

struct original *original_new(uint64_t size);
void original_free(struct original *original);

struct packet original_source(const struct original *original, uint32_t symbol);
struct packet original_parity(struct original *original, uint32_t block, uint32_t index,
                              uint8_t payload[PACKET_SYMBOL_MAX]);

struct copy {
    struct reassembly *reassembly;
    uint8_t *bytes;
};

struct copy copy_new(const struct original *original);

/* Frees the copy, and says whether it was whole and right. */
bool copy_finish(struct copy *copy, const struct original *original);
