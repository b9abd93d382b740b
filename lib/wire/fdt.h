/* Announcements: File Delivery Table instances (RFC 6726) that describe one page each. */
#pragma once

#include "wire/layout.h"
#include "wire/metadata.h"
#include "wire/name.h"
#include "wire/packet.h"
#include "wire/piece_list.h"

enum {
    FDT_SIZE_MAX = 2048, /* what fdt_write() needs at most */
    FDT_SIGNATURE_SIZE = 64,
    FDT_GZIP_MAX = 16 * 1024 * 1024, /* the largest page that may travel compressed */
};

/* One state of a page's bytes, and how it travels. With its metadata, it is a version. */
struct version {
    uint32_t toi;
    uint16_t symbol_size;
    bool gzip;
    uint64_t size;
    uint64_t transfer_size; /* below `size` with gzip, else the same */
    uint64_t time;          /* ms since 1970 by the server; it only ever orders versions */
    uint8_t sha256[32];     /* of the page itself, as is the MD5 */
    uint8_t md5[16];        /* all zeros while it is not known */
};

/* What a version may have beyond FLUTE. The same version can be announced with and without. */
struct supplement {
    bool has_list;
    struct hash list_root;
    uint64_t zstd_size; /* below the page's size; 0 without a zstd form */
};

struct announcement {
    struct version version;
    bool is_signed;
    uint8_t signature[FDT_SIGNATURE_SIZE];
    struct supplement supplement;
    uint8_t supplement_signature[FDT_SIGNATURE_SIZE]; /* covers the rest as well */
    struct metadata metadata;
    char name[NAME_SIZE];
};

/* Of the plain form. */
struct layout version_layout(const struct version *version);

/* The version must have that form. */
struct layout version_form_layout(const struct version *version,
                                  const struct supplement *supplement, enum form form);

struct piece_list version_piece_list(const struct version *version,
                                     const struct supplement *supplement);

bool version_has_md5(const struct version *version);

static inline bool supplement_is_empty(const struct supplement *supplement)
{
    return !supplement->has_list && supplement->zstd_size == 0;
}

bool supplement_equal(const struct supplement *a, const struct supplement *b);

/* An announcement is one packet, so a very long name leaves no room for a supplement. */
bool fdt_has_room_for_supplement(const char *name, const struct metadata *metadata,
                                 uint16_t symbol_size);

/* Whether the packets of one also serve the other, TOI aside. */
bool version_same_transfer(const struct version *a, const struct version *b);

/* `expires` is in seconds since 1970. Returns the size, which excludes a final zero byte. */
size_t fdt_write(const struct announcement *announcement, uint64_t expires, char xml[FDT_SIZE_MAX]);

/* What fdt_write() gives for an uncompressed page of `size` bytes, give or take a few digits. */
size_t fdt_typical_size(const char *name, uint64_t size, bool is_signed);

/* Returns false unless this announces a page within all of our limits, under a clean name. */
bool fdt_parse(const char *xml, size_t size, struct announcement *announcement);

/* The same, but it also takes a web name, which only a gateway has a use for. */
bool fdt_parse_any(const char *xml, size_t size, struct announcement *announcement);
