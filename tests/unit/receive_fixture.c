#include "receive_fixture.h"

#include <stdlib.h>
#include <string.h>

enum {
    SYMBOL = 1400
};

static void *allocate(size_t count, size_t size)
{
    void *memory = calloc(count, size);
    if (!memory)
        abort();
    return memory;
}

struct original *original_new(uint64_t size)
{
    struct original *original = allocate(1, sizeof *original);
    original->layout = layout_of(size, SYMBOL);
    original->bytes = allocate(original->layout.symbols, SYMBOL);
    for (uint64_t i = 0; i < size; i++)
        original->bytes[i] = (uint8_t)(i * i * 0x9E3779B97F4A7C15 >> 56);
    return original;
}

void original_free(struct original *original)
{
    free(original->bytes);
    free(original);
}

struct packet original_source(const struct original *original, uint32_t symbol)
{
    struct packet packet = {.kind = PACKET_SOURCE,
                            .payload = original->bytes + (size_t)symbol * SYMBOL,
                            .size = layout_symbol_size(&original->layout, symbol)};
    layout_source_id(&original->layout, symbol, &packet.block, &packet.index);
    return packet;
}

struct packet original_parity(struct original *original, uint32_t block, uint32_t index,
                              uint8_t payload[PACKET_SYMBOL_MAX])
{
    struct stripe stripe = layout_stripe(&original->layout, block / LAYOUT_FEC_BLOCKS);
    parity_make(&original->maker, &original->layout, &stripe, original->bytes + stripe.offset,
                block % LAYOUT_FEC_BLOCKS, index, payload);
    return (struct packet){.kind = PACKET_PARITY,
                           .block = block,
                           .index = index,
                           .payload = payload,
                           .size = layout_parity_size(&original->layout)};
}

static bool store(void *memory, const uint8_t *bytes, size_t size, uint64_t offset)
{
    memcpy((uint8_t *)memory + offset, bytes, size);
    return true;
}

static bool fetch(void *memory, uint8_t *bytes, size_t size, uint64_t offset)
{
    memcpy(bytes, (uint8_t *)memory + offset, size);
    return true;
}

struct copy copy_new(const struct original *original)
{
    uint8_t *bytes = allocate(original->layout.symbols, SYMBOL);
    return (struct copy){
        reassembly_new(&original->layout, &(struct reassembly_storage){store, fetch, bytes}),
        bytes};
}

bool copy_finish(struct copy *copy, const struct original *original)
{
    bool right = reassembly_missing(copy->reassembly) == 0 &&
                 memcmp(copy->bytes, original->bytes, original->layout.size) == 0;
    reassembly_free(copy->reassembly);
    free(copy->bytes);
    return right;
}
