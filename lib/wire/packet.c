#include "wire/packet.h"

#include "util/byte_order.h"

enum {
    LCT_VERSION = 0x10,     /* version 1, a CCI of 32 bits */
    LCT_FIELD_SIZES = 0xA0, /* TSI and TOI of 32 bits */
    LCT_FIXED_BYTES = 16,
    PAYLOAD_ID_BYTES = 4,
    CODEPOINT_NO_CODE = 0,
    CODEPOINT_PARITY = 255,
    EXT_FDT = 0xC0,
    EXT_FTI = 0x40,
    FLUTE_VERSION = 1,
    INSTANCE_MASK = 0xFFFFF,
};

size_t packet_write_header(const struct packet *packet, uint8_t header[PACKET_FDT_HEADER])
{
    bool parity = packet->kind == PACKET_PARITY;
    size_t size = packet->kind == PACKET_FDT ? PACKET_FDT_HEADER : PACKET_HEADER;
    header[0] = LCT_VERSION;
    header[1] = LCT_FIELD_SIZES;
    header[2] = (uint8_t)((size - PAYLOAD_ID_BYTES) / 4);
    header[3] = parity ? CODEPOINT_PARITY : CODEPOINT_NO_CODE;
    uint8_t *at = bytes_put(header + 4, packet->counter, 4);
    at = bytes_put(at, packet->tsi, 4);
    at = bytes_put(at, packet->toi, 4);
    if (packet->kind == PACKET_FDT) {
        at = bytes_put(at, EXT_FDT, 1);
        at = bytes_put(at, FLUTE_VERSION << 20 | (packet->instance & INSTANCE_MASK), 3);
        at = bytes_put(at, EXT_FTI, 1);
        at = bytes_put(at, 4, 1); /* words */
        at = bytes_put(at, packet->size, 6);
        at = bytes_put(at, 0, 2);
        at = bytes_put(at, packet->symbol_size, 2);
        at = bytes_put(at, PACKET_BLOCK_SYMBOLS, 4);
    }
    bytes_put(at, packet->block << (parity ? 8 : 16) | packet->index, PAYLOAD_ID_BYTES);
    return size;
}

bool packet_parse(const uint8_t *bytes, size_t size, struct packet *packet)
{
    if (size < PACKET_HEADER || bytes[0] != LCT_VERSION || (bytes[1] & 0xF0) != LCT_FIELD_SIZES)
        return false;
    size_t lct_size = (size_t)bytes[2] * 4;
    bool parity = bytes[3] == CODEPOINT_PARITY;
    if (lct_size < LCT_FIXED_BYTES || lct_size + PAYLOAD_ID_BYTES > size ||
        (!parity && bytes[3] != CODEPOINT_NO_CODE))
        return false;
    uint32_t payload_id = (uint32_t)bytes_get(bytes + lct_size, PAYLOAD_ID_BYTES);
    /* Extensions are skipped: an FDT is one packet, so nothing in them is needed to read it. */
    *packet = (struct packet){
        .kind = parity ? PACKET_PARITY : PACKET_SOURCE,
        .counter = (uint32_t)bytes_get(bytes + 4, 4),
        .tsi = (uint32_t)bytes_get(bytes + 8, 4),
        .toi = (uint32_t)bytes_get(bytes + 12, 4),
        .block = payload_id >> (parity ? 8 : 16),
        .index = payload_id & (parity ? 0xFF : 0xFFFF),
        .payload = bytes + lct_size + PAYLOAD_ID_BYTES,
        .size = size - lct_size - PAYLOAD_ID_BYTES,
    };
    if (packet->toi == 0) {
        packet->kind = PACKET_FDT;
        if (parity || payload_id != 0)
            return false;
    }
    return packet->size <= PACKET_SYMBOL_MAX;
}
