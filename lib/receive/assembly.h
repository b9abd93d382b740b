/*
 * Puts a version together from the packets of both its forms, and checks it piece by piece. A page
 * that is too small for a list is one piece. A large one without a list is not checked here.
 */
#pragma once

#include "receive/reassembly.h"
#include "receive/rivals.h"
#include "wire/fdt.h"
#include "wire/zstd_frame.h"

/* Each form has a place for each of its symbols. Only what was written is read. */
struct assembly_storage {
    bool (*write)(void *arg, enum form form, const uint8_t *bytes, size_t size, uint64_t offset);
    /* Returns the bytes, in `room` or wherever they lie until the next call; NULL on failure. */
    const uint8_t *(*read)(void *arg, enum form form, uint8_t *room, size_t size, uint64_t offset);
    /* These bytes of the zstd form have served. */
    void (*discard)(void *arg, uint64_t offset, size_t size);
    void *arg;
};

/* Others only read it. */
struct assembly {
    struct version version;
    struct supplement supplement;
    struct piece_list list;
    struct assembly_form {
        struct assembly *assembly;
        struct layout layout;
        struct reassembly *reassembly; /* NULL without this form */
    } forms[FORMS];
    struct assembly_storage storage;

    uint32_t piece_symbols;
    uint32_t pieces; /* 0 if they cannot be checked */
    uint32_t frames; /* runs of FRAME_SYMBOLS, with or without a zstd form */
    uint32_t checked_pieces;
    uint32_t latest_piece; /* of a useful source symbol; in the zstd form, the first of its frame */
    uint32_t failures;     /* of a piece or a frame to match its hash */
    unsigned distrust;     /* rises with each failure, and falls with each match */
    bool defers_checks;
    bool *piece_checked;

    struct section *sections;
    uint8_t *section_states;
    uint32_t *known_sections; /* their numbers, in order */
    uint32_t known_count;
    uint32_t backlog; /* sections whose symbols await checking */

    ZSTD_DCtx *zstd;
    uint32_t *expanded;     /* bytes, by stripe of the zstd form */
    uint32_t latest_failed; /* piece */
    struct rivals rivals;
};

/* The budget must outlive it. Returns NULL when out of memory. */
struct assembly *assembly_new(const struct announcement *announcement,
                              const struct assembly_storage *storage, struct rival_budget *budget);
void assembly_free(struct assembly *assembly);

/* These fail if the storage or memory does, after which the assembly is of no further use. */

/* Takes another supplement for the same bytes. What is there of the plain form stays. */
bool assembly_adopt(struct assembly *assembly, const struct supplement *supplement);

/* Takes any packet of the page but an announcement. */
enum reassembly_step assembly_add(struct assembly *assembly, const struct packet *packet);

/* The same, but plain pieces are left to the backlog, which takes about half the time for now. */
enum reassembly_step assembly_add_unchecked(struct assembly *assembly, const struct packet *packet);

/* As download_offer(). */
bool assembly_offer(struct assembly *assembly, uint32_t first, const uint8_t *bytes, size_t size);

/* Does some milliseconds of the backlog. */
bool assembly_check_backlog(struct assembly *assembly);

/* Takes up what reassembly_save() wrote of a form. None of it counts as checked. */
void assembly_restore(struct assembly *assembly, enum form form, const uint8_t *bitmap);

/* Drops all of the zstd form, and the frames for which `keeps` is false. */
void assembly_shed(struct assembly *assembly, bool (*keeps)(void *arg, uint32_t frame), void *arg);

/* The fewest packets that could complete a form that the version has. */
uint32_t assembly_missing(const struct assembly *assembly, enum form form);

bool assembly_is_empty(const struct assembly *assembly);

/* Whether every plain symbol is there, checked or not. */
bool assembly_is_whole(const struct assembly *assembly);
bool assembly_is_checked(const struct assembly *assembly);

/* The checked bytes in a row from `offset` on, up to `limit` of them. */
uint64_t assembly_checked_from(const struct assembly *assembly, uint64_t offset, uint64_t limit);

bool assembly_frame_is_checked(const struct assembly *assembly, uint32_t frame);

bool assembly_piece_is_checked(const struct assembly *assembly, uint32_t piece);

struct symbol_range assembly_piece_symbols(const struct assembly *assembly, uint32_t piece);

/* NULL until it has arrived. */
const struct section *assembly_section(const struct assembly *assembly, uint32_t number);

/* The symbols that hold a frame in one form. It is empty while that is not known. */
struct symbol_range assembly_frame_symbols(const struct assembly *assembly, enum form form,
                                           uint32_t frame);

/* Whether wrong symbols keep coming. Parity and frames then only spread the damage. */
bool assembly_is_contested(const struct assembly *assembly);

/* How much of the page is there, from 0 to 1, and the bytes of storage that this takes. */
double assembly_fraction(const struct assembly *assembly);
uint64_t assembly_stored(const struct assembly *assembly);
