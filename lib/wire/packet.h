/* ALC/LCT packets (RFC 5775 and 5651) in the profile of docs/protocol.md. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    PACKET_HEADER = 20,      /* of a source or parity packet */
    PACKET_FDT_HEADER = 40,  /* the longest */
    PACKET_MTU_MARGIN = 100, /* the MTU less this is the symbol size */
    PACKET_SYMBOL_MIN = 1180,
    PACKET_SYMBOL_MAX = 8900,
    PACKET_BLOCK_SYMBOLS = 65535, /* B, the most symbols in a FLUTE source block */
};

enum packet_kind {
    PACKET_FDT,
    PACKET_SOURCE,
    PACKET_PARITY,
    PACKET_HASHES, /* a section of the piece list */
    PACKET_SUMS,   /* a section's block sums */
    PACKET_HEAD, /* a part of a response's head: `index` of `block` parts, and its number as TOI */
    PACKET_KINDS
};

/* The bytes that a page's symbols are cut from. Its forms share a TOI. */
enum form {
    FORM_PLAIN, /* the FLUTE object, which may be gzip */
    FORM_ZSTD,
    FORMS
};

struct packet {
    enum packet_kind kind;
    enum form form;   /* of a symbol, or of those that an announcement opens */
    bool partial;     /* an announcement that only parts of the page will follow */
    bool is_web;      /* an announcement of a web name, which must not go out as FLUTE */
    uint32_t counter; /* of the packets sent to this address and port */
    uint32_t tsi;
    uint32_t toi;         /* 0 in FLUTE's FDT packet, else the page's */
    uint32_t instance;    /* of an FDT; the low 20 bits travel */
    uint16_t symbol_size; /* of an FDT packet's own object */
    uint32_t block;       /* a source block's number, a FEC block's, or a section's */
    uint32_t index;       /* of the symbol in its block, or among the block's parity */
    const uint8_t *payload;
    size_t size;
};

/* Whether it is standard FLUTE. All others travel on the repair port. */
bool packet_is_flute(const struct packet *packet);

/* Writes what precedes the payload, and returns its size. */
size_t packet_write_header(const struct packet *packet, uint8_t header[PACKET_FDT_HEADER]);

/* The payload points into `bytes`. Returns false for whatever is outside the profile. */
bool packet_parse(const uint8_t *bytes, size_t size, struct packet *packet);
