#include "receive/assembly_internal.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* A page is contested after three failures in a row, and while one check in nine fails. */
    DISTRUST_PER_FAILURE = 8,
    DISTRUST_CONTESTED = 20,
    DISTRUST_MAX = 256,
    SECTIONS_AT_ONCE = 2, /* that one packet expands; it can hold a great many frames */
    BACKLOG_STEP_BYTES = 4 * 1024 * 1024,
};

bool assembly_is_contested(const struct assembly *assembly)
{
    return assembly->distrust >= DISTRUST_CONTESTED;
}

static void note_check(struct assembly *assembly, bool matched)
{
    if (matched) {
        assembly->distrust -= assembly->distrust > 0;
        return;
    }
    assembly->failures++;
    assembly->distrust = MIN(assembly->distrust + DISTRUST_PER_FAILURE, DISTRUST_MAX);
}

static struct extent piece_extent(const struct assembly *assembly, uint32_t piece)
{
    return piece_list_extent(&assembly->forms[FORM_PLAIN].layout, assembly->piece_symbols, piece);
}

/* Returns false while it is not known. */
static bool find_hash(const struct assembly *assembly, uint32_t piece, struct hash *hash)
{
    const struct section *section = assembly_section(assembly, piece / SECTION_PIECES);
    if (section)
        *hash = section->pieces[piece % SECTION_PIECES];
    else if (assembly->frames == 1)
        memcpy(hash->bytes, assembly->version.sha256, sizeof hash->bytes);
    return section || assembly->frames == 1;
}

static bool matches(const struct assembly *assembly, uint32_t piece, const uint8_t *bytes)
{
    struct hash expected;
    struct hash actual;
    return find_hash(assembly, piece, &expected) &&
           hash_of(bytes, piece_extent(assembly, piece).size, &actual) &&
           hash_equal(&expected, &actual);
}

static void mark_checked(struct assembly *assembly, uint32_t piece)
{
    assembly->piece_checked[piece] = true;
    assembly->checked_pieces++;
    rivals_drop(&assembly->rivals, piece);
}

/* Stores a piece whose bytes are known to be right. */
static bool put_piece(struct assembly *assembly, uint32_t piece, const uint8_t *bytes)
{
    if (assembly->piece_checked[piece])
        return true;
    struct symbol_range symbols = assembly_piece_symbols(assembly, piece);
    for (uint32_t symbol = symbols.first; symbol < symbols.end; symbol++) {
        if (!reassembly_put(assembly->forms[FORM_PLAIN].reassembly, symbol, bytes))
            return false;
        bytes += layout_symbol_size(&assembly->forms[FORM_PLAIN].layout, symbol);
    }
    mark_checked(assembly, piece);
    return true;
}

static bool settle(struct assembly *assembly, uint32_t piece)
{
    struct hash hash;
    if (!find_hash(assembly, piece, &hash))
        return true;
    size_t size = piece_extent(assembly, piece).size;
    uint8_t *found = malloc(size);
    bool ok = found && (!rivals_search(&assembly->rivals, piece, &hash, found, size) ||
                        put_piece(assembly, piece, found));
    free(found);
    return ok;
}

/* The piece's symbols become rivals, and their places are free for others. */
static bool reject_piece(struct assembly *assembly, uint32_t piece, const uint8_t *bytes)
{
    const struct assembly_form *plain = &assembly->forms[FORM_PLAIN];
    struct symbol_range symbols = assembly_piece_symbols(assembly, piece);
    bool had_rivals = rivals_contest(&assembly->rivals, piece);
    for (uint32_t place = 0; place < symbols.end - symbols.first; place++)
        rivals_add(&assembly->rivals, piece, place,
                   bytes + (size_t)place * plain->layout.symbol_size,
                   layout_symbol_size(&plain->layout, symbols.first + place), false);
    reassembly_forget(plain->reassembly, symbols);
    assembly->latest_failed = piece;
    return !had_rivals || settle(assembly, piece);
}

static bool check_piece(struct assembly *assembly, uint32_t piece)
{
    const struct reassembly *plain = assembly->forms[FORM_PLAIN].reassembly;
    struct symbol_range symbols = assembly_piece_symbols(assembly, piece);
    if (assembly->piece_checked[piece] || !reassembly_has(plain, symbols.end - 1) ||
        reassembly_lacks(plain, symbols) > 0 || !find_hash(assembly, piece, &(struct hash){0}))
        return true;
    struct extent extent = piece_extent(assembly, piece);
    uint8_t *room = malloc(extent.size);
    const uint8_t *bytes = room ? assembly->storage.read(assembly->storage.arg, FORM_PLAIN, room,
                                                         extent.size, extent.offset)
                                : NULL;
    bool ok = bytes != NULL;
    if (ok) {
        bool matched = matches(assembly, piece, bytes);
        note_check(assembly, matched);
        if (matched)
            mark_checked(assembly, piece);
        else
            ok = reject_piece(assembly, piece, bytes);
    }
    free(room);
    return ok;
}

bool assembly_contest(struct assembly *assembly, uint32_t symbol, const uint8_t *bytes)
{
    const struct assembly_form *plain = &assembly->forms[FORM_PLAIN];
    struct rivals *rivals = &assembly->rivals;
    uint32_t piece = symbol / assembly->piece_symbols;
    uint32_t place = symbol % assembly->piece_symbols;
    if (assembly->piece_checked[piece])
        return true;
    rivals_earn(rivals);
    size_t size = layout_symbol_size(&plain->layout, symbol);
    if (reassembly_has(plain->reassembly, symbol)) {
        uint8_t room[PACKET_SYMBOL_MAX];
        const uint8_t *held = assembly->storage.read(assembly->storage.arg, FORM_PLAIN, room, size,
                                                     (uint64_t)symbol * plain->layout.symbol_size);
        if (!held)
            return false;
        if (memcmp(held, bytes, size) != 0)
            rivals_add(rivals, piece, place, held, size, false);
    }
    if (!rivals_contest(rivals, piece))
        return true;
    rivals_add(rivals, piece, place, bytes, size, true);
    /* A wrong symbol may have completed the piece just ahead of the right one. */
    if (piece != assembly->latest_failed)
        return true;
    if (place == 0)
        assembly->latest_failed = UINT32_MAX; /* or it is being sent again, and completes anew */
    return settle(assembly, piece);
}

/* A stripe whose frames are all expanded is not needed for parity either. */
static void note_expanded(struct assembly *assembly, struct extent frame)
{
    const struct layout *zstd = &assembly->forms[FORM_ZSTD].layout;
    for (uint64_t at = frame.offset, end = at + frame.size; at < end;) {
        struct stripe stripe = layout_stripe_holding(zstd, (uint32_t)(at / zstd->symbol_size));
        uint64_t until = MIN(end, stripe.offset + stripe.size);
        assembly->expanded[stripe.number] += (uint32_t)(until - at);
        if (assembly->expanded[stripe.number] == stripe.size)
            assembly->storage.discard(assembly->storage.arg, stripe.offset, stripe.size);
        at = until;
    }
}

/* `room` is for the frame in both forms. */
static bool expand_frame(struct assembly *assembly, uint32_t frame, struct extent packed,
                         struct extent plain, uint8_t *room)
{
    const uint8_t *bytes = assembly->storage.read(assembly->storage.arg, FORM_ZSTD,
                                                  room + plain.size, packed.size, packed.offset);
    if (!bytes)
        return false;
    uint32_t first = frame * FRAME_PIECES;
    uint32_t end = MIN(first + FRAME_PIECES, assembly->pieces);
    bool matched = zstd_frame_expand(assembly->zstd, bytes, packed.size, room, plain.size);
    for (uint32_t piece = first; matched && piece < end; piece++) {
        const uint8_t *expanded = room + (piece_extent(assembly, piece).offset - plain.offset);
        matched = matches(assembly, piece, expanded);
        if (matched && !put_piece(assembly, piece, expanded))
            return false;
    }
    note_check(assembly, matched);
    if (matched)
        note_expanded(assembly, packed);
    else
        reassembly_forget(assembly->forms[FORM_ZSTD].reassembly,
                          assembly_frame_symbols(assembly, FORM_ZSTD, frame));
    return true;
}

static bool check_frame(struct assembly *assembly, uint32_t frame)
{
    struct symbol_range symbols = assembly_frame_symbols(assembly, FORM_ZSTD, frame);
    if (symbols.end == 0 || assembly_frame_is_checked(assembly, frame) ||
        reassembly_lacks(assembly->forms[FORM_ZSTD].reassembly, symbols) > 0)
        return true;
    struct extent packed = assembly_frame_extent(assembly, frame);
    struct extent plain =
        piece_list_extent(&assembly->forms[FORM_PLAIN].layout, FRAME_SYMBOLS, frame);
    if (!assembly->zstd)
        assembly->zstd = ZSTD_createDCtx();
    uint8_t *room = malloc(plain.size + packed.size);
    bool ok = assembly->zstd && room && expand_frame(assembly, frame, packed, plain, room);
    free(room);
    return ok;
}

/* Settling a piece writes symbols too, and with parity these can complete further pieces. */
static bool check_written_pieces(struct assembly *assembly)
{
    for (;;) {
        struct symbol_range written =
            reassembly_take_written(assembly->forms[FORM_PLAIN].reassembly);
        if (written.end == 0 || assembly->pieces == 0)
            return true;
        for (uint32_t piece = written.first / assembly->piece_symbols;
             piece * assembly->piece_symbols < written.end; piece++) {
            if (assembly->defers_checks && assembly_section(assembly, piece / SECTION_PIECES))
                assembly_defer_section(assembly, piece / SECTION_PIECES);
            else if (!check_piece(assembly, piece))
                return false;
        }
    }
}

void assembly_defer_section(struct assembly *assembly, uint32_t number)
{
    assembly->backlog += assembly->section_states[number] != SECTION_IN_BACKLOG;
    assembly->section_states[number] = SECTION_IN_BACKLOG;
}

/* Counts the known sections whose frames start at or before an offset of the zstd form. */
static uint32_t count_sections_up_to(const struct assembly *assembly, uint64_t offset)
{
    uint32_t low = 0;
    for (uint32_t high = assembly->known_count; low < high;) {
        uint32_t middle = low + (high - low) / 2;
        if (assembly->sections[assembly->known_sections[middle]].frame_offset <= offset)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool check_written_frames(struct assembly *assembly)
{
    const struct assembly_form *zstd = &assembly->forms[FORM_ZSTD];
    struct symbol_range written = reassembly_take_written(zstd->reassembly);
    if (written.end == 0)
        return true;
    if (assembly->frames == 1)
        return check_frame(assembly, 0);
    uint64_t symbol_size = zstd->layout.symbol_size;
    uint32_t first = MAX(count_sections_up_to(assembly, written.first * symbol_size), 1) - 1;
    uint32_t end = count_sections_up_to(assembly, written.end * symbol_size - 1);
    for (uint32_t i = first; i < end; i++) {
        uint32_t number = assembly->known_sections[i];
        if (end - first > SECTIONS_AT_ONCE) {
            assembly_defer_section(assembly, number);
            continue;
        }
        for (uint32_t frame = number * SECTION_FRAMES;
             frame < MIN((number + 1) * SECTION_FRAMES, assembly->frames); frame++) {
            struct symbol_range symbols = assembly_frame_symbols(assembly, FORM_ZSTD, frame);
            if (symbols.first >= written.end || symbols.end <= written.first)
                continue;
            if (written.end - written.first == 1)
                assembly->latest_piece = frame * FRAME_PIECES;
            if (!check_frame(assembly, frame))
                return false;
        }
    }
    return true;
}

bool assembly_check_written(struct assembly *assembly)
{
    return (!assembly->forms[FORM_ZSTD].reassembly || check_written_frames(assembly)) &&
           check_written_pieces(assembly);
}

static bool check_section(struct assembly *assembly, uint32_t number)
{
    for (uint32_t piece = number * SECTION_PIECES;
         piece < MIN((number + 1) * SECTION_PIECES, assembly->pieces); piece++)
        if (!check_piece(assembly, piece))
            return false;
    for (uint32_t frame = number * SECTION_FRAMES;
         frame < MIN((number + 1) * SECTION_FRAMES, assembly->frames); frame++)
        if (!check_frame(assembly, frame) || !check_written_pieces(assembly))
            return false;
    return true;
}

bool assembly_check_backlog(struct assembly *assembly)
{
    size_t section_bytes = (size_t)SECTION_SYMBOLS * assembly->version.symbol_size;
    for (size_t done = 0; assembly->backlog > 0 && done < BACKLOG_STEP_BYTES;
         done += section_bytes) {
        uint8_t *state =
            memchr(assembly->section_states, SECTION_IN_BACKLOG, assembly->list.sections);
        *state = SECTION_KNOWN;
        assembly->backlog--;
        if (!check_section(assembly, (uint32_t)(state - assembly->section_states)))
            return false;
    }
    return true;
}
