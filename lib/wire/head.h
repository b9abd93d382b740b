/*
 * Heads: all of an HTTP response but its body, which is a page. docs/web-protocol.md is the
 * specification.
 */
#pragma once

#include "wire/http_fields.h"
#include "wire/packet.h"
#include "wire/url.h"

#include <openssl/evp.h>

enum {
    HEAD_SIZE_MAX = HTTP_FIELDS_SIZE_MAX + URL_MAX + NAME_MAX_ENCODED + 128,
    HEAD_PART_SIZE = PACKET_SYMBOL_MIN, /* of each packet's payload but the last */
    HEAD_PARTS_MAX = (HEAD_SIZE_MAX + HEAD_PART_SIZE - 1) / HEAD_PART_SIZE,
    HEAD_STATUS_VOID = 0, /* no response: earlier heads of this URL no longer hold */
};

/* The key whose head is the list of sites. */
#define HEAD_SITES_KEY "*"

struct head {
    uint64_t time; /* ms since 1970 by the daemon. It rises with each head of a key */
    uint64_t age;  /* ms, at that time */
    unsigned status;
    bool is_from_root; /* the daemon made it up, so it is fresh for as long as a gateway chooses */
    bool is_unconfirmed;  /* the origin was asked and failed, so this is the stored response */
    bool is_prefetched;   /* nobody asked for it, so a gateway reports its use */
    bool body_follows;    /* a prefetched one's body is sent right behind it */
    bool has_named_sites; /* the daemon has, so a host means nothing without their list */
    uint64_t size;        /* of the body */
    uint8_t sha256[32];
    struct span fields;   /* a valid block of shared fields */
    char name[NAME_SIZE]; /* of the body's page; "" if there is none, and the body is empty */
    char key[URL_SIZE];
};

/* Signs it if there is a key. Returns the size, or 0 when out of memory. */
size_t head_write(const struct head *head, EVP_PKEY *private_key, uint8_t bytes[HEAD_SIZE_MAX]);

/*
 * Returns false if it is malformed or, where there is a key, not signed with that. The head's
 * `fields` point into `bytes`, which are also the form in which to store it.
 */
bool head_parse(const uint8_t *bytes, size_t size, EVP_PKEY *public_key, struct head *head);

/* One of the packets that carry a written head. `number` is not 0, and new for each head. */
unsigned head_part_count(size_t size);
struct packet head_part(const uint8_t *bytes, size_t size, uint32_t number, unsigned part);

/* Joins packets into heads, of which it keeps the latest few that lack parts. Start it zeroed. */
struct head_assembler {
    unsigned next;
    struct head_assembly {
        uint32_t number;
        uint32_t count;
        uint32_t missing; /* a mask of parts */
        size_t size;
        uint8_t bytes[HEAD_PARTS_MAX * HEAD_PART_SIZE];
    } assemblies[8];
};

/* Returns the head that a PACKET_HEAD completes, or NULL. It lasts until the next packet. */
const uint8_t *head_assemble(struct head_assembler *assembler, const struct packet *packet,
                             size_t *size);

/* What a receiver knows of the daemon's clock from the heads so far. Start it zeroed. */
struct head_clock {
    double time;     /* the daemon's, in seconds */
    double noted_at; /* by the receiver's */
};

/*
 * The age in seconds of an authentic head that arrives at `now`, by any steady clock. It includes
 * the time by which the head is late, so one that is replayed gains no freshness.
 */
double head_age_on_arrival(struct head_clock *clock, const struct head *head, double now);
