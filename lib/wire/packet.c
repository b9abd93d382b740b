#include "wire/packet.h"

#include "util/byte_order.h"

enum {
    LCT_VERSION = 0x10,     /* version 1, a CCI of 32 bits */
    LCT_FIELD_SIZES = 0xA0, /* TSI and TOI of 32 bits */
    LCT_FIXED_BYTES = 16,
    PAYLOAD_ID_BYTES = 4,
    CODEPOINT_NO_CODE = 0,
    CODEPOINT_OWN = 255,
    EXT_FDT = 0xC0,
    EXT_FTI = 0x40,
    FLUTE_VERSION = 1,
    INSTANCE_MASK = 0xFFFFF,
};

/*
 * The last byte of the payload ID under our own codepoint. Release 0.1 reads it as the index of a
 * parity symbol, and so finds no use for any type but the first.
 */
enum {
    TYPE_PARITY = 0,
    TYPE_ZSTD_PARITY = 96,
    TYPE_ZSTD_SOURCE = 192, /* plus the high bits of the source block's number */
    TYPE_ZSTD_SOURCE_END = 196,
    TYPE_HASHES = 200,
    TYPE_SUMS = 201,
    TYPE_ZSTD_FDT = 202,
    TYPE_PARTIAL_FDT = 203,
    TYPE_WEB_FDT = 204,
    TYPE_HEAD = 205,
};

bool packet_is_flute(const struct packet *packet)
{
    return packet->form == FORM_PLAIN &&
           (packet->kind == PACKET_SOURCE ||
            (packet->kind == PACKET_FDT && !packet->partial && !packet->is_web));
}

static uint32_t own_payload_id(const struct packet *packet)
{
    switch (packet->kind) {
    case PACKET_FDT:
        return packet->partial             ? TYPE_PARTIAL_FDT
               : packet->form == FORM_ZSTD ? TYPE_ZSTD_FDT
                                           : TYPE_WEB_FDT;
    case PACKET_HEAD:
        return packet->block << 16 | packet->index << 8 | TYPE_HEAD;
    case PACKET_SOURCE:
        return packet->block << 24 | packet->index << 8 | (TYPE_ZSTD_SOURCE + (packet->block >> 8));
    case PACKET_PARITY:
        return packet->block << 8 |
               ((packet->form == FORM_ZSTD ? TYPE_ZSTD_PARITY : TYPE_PARITY) + packet->index);
    default:
        return packet->block << 8 | (packet->kind == PACKET_HASHES ? TYPE_HASHES : TYPE_SUMS);
    }
}

static bool read_own_payload_id(uint32_t id, struct packet *packet)
{
    uint32_t type = id & 0xFF;
    packet->block = id >> 8;
    if (type < TYPE_ZSTD_SOURCE) {
        packet->kind = PACKET_PARITY;
        packet->form = type < TYPE_ZSTD_PARITY ? FORM_PLAIN : FORM_ZSTD;
        packet->index = type % TYPE_ZSTD_PARITY;
    } else if (type < TYPE_ZSTD_SOURCE_END) {
        packet->kind = PACKET_SOURCE;
        packet->form = FORM_ZSTD;
        packet->block = (type - TYPE_ZSTD_SOURCE) << 8 | id >> 24;
        packet->index = id >> 8 & 0xFFFF;
    } else if (type == TYPE_HASHES || type == TYPE_SUMS) {
        packet->kind = type == TYPE_HASHES ? PACKET_HASHES : PACKET_SUMS;
    } else if (id == TYPE_ZSTD_FDT || id == TYPE_PARTIAL_FDT) {
        packet->kind = PACKET_FDT;
        packet->partial = id == TYPE_PARTIAL_FDT;
        packet->form = packet->partial ? FORM_PLAIN : FORM_ZSTD;
    } else if (id == TYPE_WEB_FDT) {
        packet->kind = PACKET_FDT;
        packet->is_web = true;
    } else if (type == TYPE_HEAD) {
        packet->kind = PACKET_HEAD;
        packet->block = id >> 16;
        packet->index = id >> 8 & 0xFF;
    } else {
        return false;
    }
    return packet->toi != 0;
}

static bool read_flute_payload_id(uint32_t id, struct packet *packet)
{
    packet->kind = packet->toi == 0 ? PACKET_FDT : PACKET_SOURCE;
    packet->block = id >> 16;
    packet->index = id & 0xFFFF;
    return packet->toi != 0 || id == 0;
}

size_t packet_write_header(const struct packet *packet, uint8_t header[PACKET_FDT_HEADER])
{
    bool flute = packet_is_flute(packet);
    bool has_extensions = flute && packet->kind == PACKET_FDT;
    size_t size = has_extensions ? PACKET_FDT_HEADER : PACKET_HEADER;
    header[0] = LCT_VERSION;
    header[1] = LCT_FIELD_SIZES;
    header[2] = (uint8_t)((size - PAYLOAD_ID_BYTES) / 4);
    header[3] = flute ? CODEPOINT_NO_CODE : CODEPOINT_OWN;
    uint8_t *at = bytes_put(header + 4, packet->counter, 4);
    at = bytes_put(at, packet->tsi, 4);
    at = bytes_put(at, has_extensions ? 0 : packet->toi, 4);
    if (has_extensions) {
        at = bytes_put(at, EXT_FDT, 1);
        at = bytes_put(at, FLUTE_VERSION << 20 | (packet->instance & INSTANCE_MASK), 3);
        at = bytes_put(at, EXT_FTI, 1);
        at = bytes_put(at, 4, 1); /* words */
        at = bytes_put(at, packet->size, 6);
        at = bytes_put(at, 0, 2);
        at = bytes_put(at, packet->symbol_size, 2);
        at = bytes_put(at, PACKET_BLOCK_SYMBOLS, 4);
    }
    bytes_put(at, flute ? packet->block << 16 | packet->index : own_payload_id(packet),
              PAYLOAD_ID_BYTES);
    return size;
}

bool packet_parse(const uint8_t *bytes, size_t size, struct packet *packet)
{
    if (size < PACKET_HEADER || bytes[0] != LCT_VERSION || (bytes[1] & 0xF0) != LCT_FIELD_SIZES)
        return false;
    size_t lct_size = (size_t)bytes[2] * 4;
    bool own = bytes[3] == CODEPOINT_OWN;
    if (lct_size < LCT_FIXED_BYTES || lct_size + PAYLOAD_ID_BYTES > size ||
        (!own && bytes[3] != CODEPOINT_NO_CODE))
        return false;
    uint32_t payload_id = (uint32_t)bytes_get(bytes + lct_size, PAYLOAD_ID_BYTES);
    /* Extensions are skipped: an FDT is one packet, so nothing in them is needed to read it. */
    *packet = (struct packet){
        .counter = (uint32_t)bytes_get(bytes + 4, 4),
        .tsi = (uint32_t)bytes_get(bytes + 8, 4),
        .toi = (uint32_t)bytes_get(bytes + 12, 4),
        .payload = bytes + lct_size + PAYLOAD_ID_BYTES,
        .size = size - lct_size - PAYLOAD_ID_BYTES,
    };
    return packet->size <= PACKET_SYMBOL_MAX &&
           (own ? read_own_payload_id : read_flute_payload_id)(payload_id, packet);
}
