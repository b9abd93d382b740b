#include "receive/assembly_internal.h"

#include <stdlib.h>
#include <string.h>

static bool write_symbol(void *arg, const uint8_t *bytes, size_t size, uint64_t offset)
{
    const struct assembly_form *form = arg;
    const struct assembly *assembly = form->assembly;
    return assembly->storage.write(assembly->storage.arg, (enum form)(form - assembly->forms),
                                   bytes, size, offset);
}

static bool read_symbol(void *arg, uint8_t *bytes, size_t size, uint64_t offset)
{
    const struct assembly_form *form = arg;
    const struct assembly *assembly = form->assembly;
    const uint8_t *read = assembly->storage.read(
        assembly->storage.arg, (enum form)(form - assembly->forms), bytes, size, offset);
    if (read && read != bytes)
        memcpy(bytes, read, size);
    return read != NULL;
}

static bool open_form(struct assembly *assembly, enum form which)
{
    struct assembly_form *form = &assembly->forms[which];
    form->assembly = assembly;
    form->layout = version_form_layout(&assembly->version, &assembly->supplement, which);
    form->reassembly = reassembly_new(
        &form->layout, &(struct reassembly_storage){write_symbol, read_symbol, form});
    return form->reassembly != NULL;
}

static void close_supplement(struct assembly *assembly)
{
    reassembly_free(assembly->forms[FORM_ZSTD].reassembly);
    free(assembly->expanded);
    free(assembly->sections);
    free(assembly->section_states);
    free(assembly->known_sections);
    assembly->forms[FORM_ZSTD] = (struct assembly_form){0};
    assembly->sections = NULL;
    assembly->section_states = NULL;
    assembly->expanded = assembly->known_sections = NULL;
    assembly->known_count = assembly->backlog = 0;
}

static bool open_pieces(struct assembly *assembly, uint32_t pieces, uint32_t piece_symbols)
{
    assembly->piece_checked = calloc(pieces, 1);
    if (!assembly->piece_checked)
        return false;
    assembly->pieces = assembly->rivals.pieces = pieces;
    assembly->piece_symbols = piece_symbols;
    return true;
}

static bool open_supplement(struct assembly *assembly)
{
    const struct piece_list *list = &assembly->list;
    assembly->list = version_piece_list(&assembly->version, &assembly->supplement);
    if (list->sections > 0) {
        assembly->sections = calloc(list->sections, sizeof *assembly->sections);
        assembly->section_states = calloc(list->sections, 1);
        assembly->known_sections = calloc(list->sections, sizeof *assembly->known_sections);
        if (!assembly->sections || !assembly->section_states || !assembly->known_sections ||
            (assembly->pieces == 0 && !open_pieces(assembly, list->pieces, PIECE_SYMBOLS)))
            return false;
    }
    if (assembly->supplement.zstd_size == 0 || assembly->pieces == 0 || assembly->version.gzip)
        return true;
    if (!open_form(assembly, FORM_ZSTD))
        return false;
    assembly->expanded =
        calloc(assembly->forms[FORM_ZSTD].layout.stripes.parts, sizeof *assembly->expanded);
    return assembly->expanded != NULL;
}

struct assembly *assembly_new(const struct announcement *announcement,
                              const struct assembly_storage *storage, struct rival_budget *budget)
{
    struct assembly *assembly = malloc(sizeof *assembly);
    if (!assembly)
        return NULL;
    const struct version *version = &announcement->version;
    *assembly = (struct assembly){
        .version = *version,
        .supplement = announcement->supplement,
        .storage = *storage,
        .frames = howmany(version_layout(version).symbols, FRAME_SYMBOLS),
        .latest_failed = UINT32_MAX,
        .rivals = {.budget = budget, .symbol_size = version->symbol_size},
    };
    bool is_one_piece = assembly->frames == 1 && !version->gzip && version->size > 0;
    if (open_form(assembly, FORM_PLAIN) &&
        (!is_one_piece || open_pieces(assembly, 1, FRAME_SYMBOLS)) && open_supplement(assembly))
        return assembly;
    assembly_free(assembly);
    return NULL;
}

void assembly_free(struct assembly *assembly)
{
    if (!assembly)
        return;
    close_supplement(assembly);
    rivals_release(&assembly->rivals);
    reassembly_free(assembly->forms[FORM_PLAIN].reassembly);
    ZSTD_freeDCtx(assembly->zstd);
    free(assembly->piece_checked);
    free(assembly);
}

bool assembly_adopt(struct assembly *assembly, const struct supplement *supplement)
{
    if (supplement_equal(supplement, &assembly->supplement))
        return true;
    close_supplement(assembly);
    assembly->supplement = *supplement;
    return open_supplement(assembly);
}

static enum reassembly_step add_section(struct assembly *assembly, const struct packet *packet)
{
    uint32_t number = packet->block;
    if (number >= assembly->list.sections || assembly_section(assembly, number) ||
        !section_parse(&assembly->list, &assembly->supplement.list_root, number, packet->payload,
                       packet->size, &assembly->sections[number]))
        return REASSEMBLY_USELESS;
    uint32_t at = assembly->known_count++;
    for (; at > 0 && assembly->known_sections[at - 1] > number; at--)
        assembly->known_sections[at] = assembly->known_sections[at - 1];
    assembly->known_sections[at] = number;
    assembly->section_states[number] = SECTION_KNOWN;

    for (uint32_t frame = number * SECTION_FRAMES;
         frame < MIN((number + 1) * SECTION_FRAMES, assembly->frames); frame++) {
        for (enum form form = FORM_PLAIN; form < FORMS; form++) {
            struct symbol_range symbols = assembly_frame_symbols(assembly, form, frame);
            if (reassembly_lacks(assembly->forms[form].reassembly, symbols) <
                symbols.end - symbols.first)
                assembly_defer_section(assembly, number);
        }
    }
    return REASSEMBLY_USEFUL;
}

static enum reassembly_step add_symbol(struct assembly *assembly, const struct packet *packet)
{
    const struct assembly_form *form = &assembly->forms[packet->form];
    if (!form->reassembly)
        return REASSEMBLY_USELESS;
    uint32_t checked_before = assembly->checked_pieces;
    uint32_t symbol = 0;
    bool is_plain_source =
        packet->kind == PACKET_SOURCE && packet->form == FORM_PLAIN &&
        layout_find_symbol(&form->layout, packet->block, packet->index, &symbol) &&
        packet->size == layout_symbol_size(&form->layout, symbol);
    if (is_plain_source && assembly->pieces > 0 &&
        !assembly_contest(assembly, symbol, packet->payload))
        return REASSEMBLY_FAILED;
    enum reassembly_step step = reassembly_add(form->reassembly, packet);
    if (step == REASSEMBLY_USELESS && assembly->checked_pieces == checked_before)
        return step;
    if (step == REASSEMBLY_FAILED || !assembly_check_written(assembly))
        return REASSEMBLY_FAILED;
    if (is_plain_source)
        assembly->latest_piece = symbol / PIECE_SYMBOLS;
    return REASSEMBLY_USEFUL;
}

enum reassembly_step assembly_add(struct assembly *assembly, const struct packet *packet)
{
    if (packet->kind == PACKET_HASHES)
        return add_section(assembly, packet);
    if (packet->kind == PACKET_SOURCE || packet->kind == PACKET_PARITY)
        return add_symbol(assembly, packet);
    return REASSEMBLY_USELESS;
}

enum reassembly_step assembly_add_unchecked(struct assembly *assembly, const struct packet *packet)
{
    /* Rivals are told apart by checking each as it comes. */
    assembly->defers_checks = assembly->failures == 0;
    enum reassembly_step step = assembly_add(assembly, packet);
    assembly->defers_checks = false;
    return step;
}

bool assembly_offer(struct assembly *assembly, uint32_t first, const uint8_t *bytes, size_t size)
{
    const struct assembly_form *plain = &assembly->forms[FORM_PLAIN];
    for (uint32_t symbol = first; symbol < plain->layout.symbols; symbol++) {
        size_t length = layout_symbol_size(&plain->layout, symbol);
        if (length == 0 || length > size)
            break;
        if (!reassembly_has(plain->reassembly, symbol) &&
            !(reassembly_put(plain->reassembly, symbol, bytes) && assembly_check_written(assembly)))
            return false;
        bytes += length;
        size -= length;
    }
    return true;
}

void assembly_restore(struct assembly *assembly, enum form form, const uint8_t *bitmap)
{
    if (assembly->forms[form].reassembly)
        reassembly_restore(assembly->forms[form].reassembly, bitmap);
}

void assembly_shed(struct assembly *assembly, bool (*keeps)(void *arg, uint32_t frame), void *arg)
{
    const struct assembly_form *zstd = &assembly->forms[FORM_ZSTD];
    if (zstd->reassembly) {
        reassembly_forget(zstd->reassembly, (struct symbol_range){0, zstd->layout.symbols});
        memset(assembly->expanded, 0, zstd->layout.stripes.parts * sizeof *assembly->expanded);
    }
    for (uint32_t frame = 0; frame < assembly->frames; frame++) {
        if (keeps(arg, frame))
            continue;
        reassembly_forget(assembly->forms[FORM_PLAIN].reassembly,
                          assembly_run(assembly, FRAME_SYMBOLS, frame));
        for (uint32_t piece = frame * FRAME_PIECES;
             piece < MIN((frame + 1) * FRAME_PIECES, assembly->pieces); piece++) {
            assembly->checked_pieces -= assembly->piece_checked[piece];
            assembly->piece_checked[piece] = false;
            rivals_drop(&assembly->rivals, piece);
        }
    }
}

uint32_t assembly_missing(const struct assembly *assembly, enum form form)
{
    return reassembly_missing(assembly->forms[form].reassembly);
}

static uint32_t count_held(const struct assembly *assembly, enum form which)
{
    const struct assembly_form *form = &assembly->forms[which];
    return form->reassembly ? form->layout.symbols - assembly_missing(assembly, which) : 0;
}

bool assembly_is_empty(const struct assembly *assembly)
{
    return count_held(assembly, FORM_PLAIN) == 0 && count_held(assembly, FORM_ZSTD) == 0;
}

bool assembly_is_whole(const struct assembly *assembly)
{
    return assembly_missing(assembly, FORM_PLAIN) == 0;
}

bool assembly_is_checked(const struct assembly *assembly)
{
    return assembly->pieces > 0 && assembly->checked_pieces == assembly->pieces;
}

uint64_t assembly_checked_from(const struct assembly *assembly, uint64_t offset, uint64_t limit)
{
    const struct layout *plain = &assembly->forms[FORM_PLAIN].layout;
    if (assembly->pieces == 0 || offset >= plain->size)
        return 0;
    limit = MIN(limit, plain->size - offset);
    uint64_t piece_size = (uint64_t)assembly->piece_symbols * plain->symbol_size;
    uint64_t piece = offset / piece_size;
    while (piece * piece_size < offset + limit && assembly->piece_checked[piece])
        piece++;
    return piece * piece_size > offset ? MIN(piece * piece_size - offset, limit) : 0;
}

bool assembly_piece_is_checked(const struct assembly *assembly, uint32_t piece)
{
    return piece < assembly->pieces && assembly->piece_checked[piece];
}

bool assembly_frame_is_checked(const struct assembly *assembly, uint32_t frame)
{
    uint32_t first = frame * FRAME_PIECES;
    return first < assembly->pieces && !memchr(assembly->piece_checked + first, false,
                                               MIN(FRAME_PIECES, assembly->pieces - first));
}

struct symbol_range assembly_piece_symbols(const struct assembly *assembly, uint32_t piece)
{
    return assembly_run(assembly, assembly->piece_symbols, piece);
}

const struct section *assembly_section(const struct assembly *assembly, uint32_t number)
{
    return number < assembly->list.sections && assembly->section_states[number] != SECTION_UNKNOWN
               ? &assembly->sections[number]
               : NULL;
}

struct extent assembly_frame_extent(const struct assembly *assembly, uint32_t frame)
{
    const struct assembly_form *zstd = &assembly->forms[FORM_ZSTD];
    if (!zstd->reassembly)
        return (struct extent){0};
    if (assembly->frames == 1)
        return (struct extent){0, (size_t)zstd->layout.size};
    const struct section *section = assembly_section(assembly, frame / SECTION_FRAMES);
    if (!section)
        return (struct extent){0};
    /* Without a key, anyone may have made the list. */
    struct extent extent = section_frame(section, frame);
    bool fits = extent.offset <= zstd->layout.size &&
                extent.size <= zstd->layout.size - extent.offset &&
                extent.size <= ZSTD_COMPRESSBOUND((size_t)FRAME_SYMBOLS * zstd->layout.symbol_size);
    return fits ? extent : (struct extent){0};
}

struct symbol_range assembly_frame_symbols(const struct assembly *assembly, enum form form,
                                           uint32_t frame)
{
    if (form == FORM_PLAIN)
        return assembly_run(assembly, FRAME_SYMBOLS, frame);
    struct extent extent = assembly_frame_extent(assembly, frame);
    uint32_t symbol_size = assembly->version.symbol_size;
    if (extent.size == 0)
        return (struct symbol_range){0};
    return (struct symbol_range){(uint32_t)(extent.offset / symbol_size),
                                 (uint32_t)howmany(extent.offset + extent.size, symbol_size)};
}

double assembly_fraction(const struct assembly *assembly)
{
    double most = 0;
    for (enum form form = FORM_PLAIN; form < FORMS && assembly->forms[form].reassembly; form++)
        most = MAX(most, (double)count_held(assembly, form) / assembly->forms[form].layout.symbols);
    return most;
}

uint64_t assembly_stored(const struct assembly *assembly)
{
    return ((uint64_t)count_held(assembly, FORM_PLAIN) + count_held(assembly, FORM_ZSTD)) *
           assembly->version.symbol_size;
}
