#include "client/request.h"

#include "client/reader_internal.h"
#include "client/windows.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/param.h>

enum {
    REPAIR_LINES_MAX = 32, /* in one round */
    /* In one round. The rivals of this much fit their budget. */
    CONTESTED_BYTES_MAX = RIVALS_BYTES_MAX / 3,
    FRAMES_BYTES_MAX = 64 * 1024 * 1024,
};

/* Less than this is not worth leaving out of a pass, which others can share. */
#define LITTLE 0.1

static enum form best_form(const struct transfer *transfer)
{
    return transfer->download && assembly_is_contested(transfer->download->assembly) ? FORM_PLAIN
                                                                                     : FORM_ZSTD;
}

static void start_part_list(struct request_list *list, struct transfer *transfer, enum form form,
                            const char *key)
{
    request_line_start(&list->line, transfer, WANT_PART, form);
    request_line_claim_download(&list->line);
    request_list_start(list, key);
}

void request_pieces_start(struct request_pieces *pieces, struct transfer *transfer)
{
    start_part_list(&pieces->bytes, transfer, best_form(transfer), "bytes");
    start_part_list(&pieces->hashes, transfer, FORM_PLAIN, "hashes");
    for (enum form form = FORM_PLAIN; form < FORMS; form++)
        start_part_list(&pieces->need[form], transfer, form, "need");
    pieces->count = pieces->zstd_end = 0;
}

static uint32_t count_lacking(const struct assembly *assembly, enum form form, uint32_t frame)
{
    return reassembly_lacks(assembly->forms[form].reassembly,
                            assembly_frame_symbols(assembly, form, frame));
}

static void add_missing(struct request_list *list, const struct reassembly *reassembly,
                        struct symbol_range symbols)
{
    for (uint32_t symbol = symbols.first; symbol < symbols.end; symbol++)
        if (!reassembly_has(reassembly, symbol))
            request_list_add(list, symbol, symbol + 1);
}

void request_pieces_add(struct request_pieces *pieces, uint32_t piece)
{
    const struct transfer *transfer = pieces->bytes.line.transfer;
    const struct assembly *assembly = transfer->download->assembly;
    const struct reassembly *plain = assembly->forms[FORM_PLAIN].reassembly;
    struct symbol_range symbols = assembly_piece_symbols(assembly, piece);
    uint32_t frame = piece / FRAME_PIECES;
    uint32_t section = piece / SECTION_PIECES;
    pieces->count++;
    if (assembly->list.sections > 0 && !assembly_section(assembly, section)) {
        struct extent bytes = piece_list_extent(&transfer->download->layout, PIECE_SYMBOLS, piece);
        if (reassembly_lacks(plain, symbols) == symbols.end - symbols.first) {
            request_list_add(&pieces->bytes, bytes.offset, bytes.offset + bytes.size);
            return;
        }
        request_list_add(&pieces->hashes, section, section + 1);
    }
    uint32_t lacking_zstd = count_lacking(assembly, FORM_ZSTD, frame);
    if (best_form(transfer) == FORM_PLAIN || lacking_zstd == 0 ||
        lacking_zstd >= count_lacking(assembly, FORM_PLAIN, frame)) {
        add_missing(&pieces->need[FORM_PLAIN], plain, symbols);
    } else if (frame >= pieces->zstd_end) {
        add_missing(&pieces->need[FORM_ZSTD], assembly->forms[FORM_ZSTD].reassembly,
                    assembly_frame_symbols(assembly, FORM_ZSTD, frame));
        pieces->zstd_end = frame + 1;
    }
}

void request_pieces_send(struct request_pieces *pieces)
{
    request_list_send(&pieces->hashes);
    for (enum form form = FORM_PLAIN; form < FORMS; form++)
        request_list_send(&pieces->need[form]);
    request_list_send(&pieces->bytes);
}

static size_t bytes_listed(const struct request_pieces *pieces, const struct assembly *assembly)
{
    return (size_t)pieces->count * assembly->piece_symbols * assembly->version.symbol_size;
}

bool request_pass_has_paused(const struct transfer *transfer)
{
    const struct reassembly *latest =
        transfer->download->assembly->forms[transfer->latest_form].reassembly;
    return transfer->toi != 0 && latest && reassembly_was_interrupted(latest);
}

/* What a pass has yet to reach is left to it, at first. */
static uint32_t count_pieces_passed(const struct transfer *transfer)
{
    const struct assembly *assembly = transfer->download->assembly;
    bool goes_on = transfer->has_symbols && !transfer->asked_repair &&
                   (transfer->pass_repeats || request_pass_has_paused(transfer));
    return goes_on ? MIN(assembly->latest_piece + 1, assembly->pieces) : assembly->pieces;
}

/* One wrong parity symbol spoils all that is decoded with it, so these are source symbols. */
static bool request_contested(struct transfer *transfer)
{
    const struct assembly *assembly = transfer->download->assembly;
    uint32_t end = count_pieces_passed(transfer);
    struct request_pieces pieces;
    request_pieces_start(&pieces, transfer);
    for (uint32_t piece = 0; piece < end && bytes_listed(&pieces, assembly) < CONTESTED_BYTES_MAX;
         piece++)
        if (!assembly_piece_is_checked(assembly, piece))
            request_pieces_add(&pieces, piece);
    request_pieces_send(&pieces);
    return pieces.count > 0;
}

/* The packets that a frame takes in the zstd form, as known or on average. */
static uint32_t zstd_cost(const struct assembly *assembly, uint32_t frame)
{
    uint32_t lacking = count_lacking(assembly, FORM_ZSTD, frame);
    if (assembly_section(assembly, frame / SECTION_FRAMES))
        return lacking > 0 ? lacking : UINT32_MAX;
    return assembly->forms[FORM_ZSTD].layout.symbols / MAX(assembly->frames, 1) + 2;
}

/*
 * Asks for the frames that are cheaper in the zstd form, if that saves enough to be worth a round
 * of its own. Parity for the rest is of no use before they are there.
 */
static bool request_cheaper_frames(struct transfer *transfer)
{
    const struct assembly *assembly = transfer->download->assembly;
    uint32_t saved = 0;
    for (uint32_t frame = 0; frame < assembly->frames; frame++) {
        uint32_t plain = count_lacking(assembly, FORM_PLAIN, frame);
        saved += plain - MIN(plain, zstd_cost(assembly, frame));
    }
    if (saved < MAX(FRAME_SYMBOLS, assembly_missing(assembly, FORM_PLAIN) / 4))
        return false;
    struct request_pieces pieces;
    request_pieces_start(&pieces, transfer);
    for (uint32_t piece = 0;
         piece < assembly->pieces && bytes_listed(&pieces, assembly) < FRAMES_BYTES_MAX; piece++) {
        uint32_t frame = piece / FRAME_PIECES;
        if (zstd_cost(assembly, frame) < count_lacking(assembly, FORM_PLAIN, frame))
            request_pieces_add(&pieces, piece);
    }
    request_pieces_send(&pieces);
    return true;
}

/* Returns whether any is missing. */
static bool request_sections(struct transfer *transfer)
{
    const struct assembly *assembly = transfer->download->assembly;
    if (assembly->known_count >= assembly->list.sections ||
        transfer->receiver->session->server_version == 1)
        return false;
    uint32_t end = howmany(count_pieces_passed(transfer), SECTION_PIECES);
    struct request_list list;
    start_part_list(&list, transfer, FORM_PLAIN, "hashes");
    for (uint32_t section = 0; section < end; section++)
        if (!assembly_section(assembly, section))
            request_list_add(&list, section, section + 1);
    request_list_send(&list);
    return true;
}

static void request_repair(struct transfer *transfer, enum form form)
{
    struct request_line line;
    request_line_start(&line, transfer, WANT_WHOLE, form);
    request_line_claim_download(&line);
    line.used += (size_t)sprintf(line.text + line.used, " need=");
    const struct reassembly *reassembly = transfer->download->assembly->forms[form].reassembly;
    uint32_t from = 0;
    for (int lines = 0;
         lines < REPAIR_LINES_MAX &&
         reassembly_list_needs(reassembly, &from, line.text + line.used, line.limit - line.used);
         lines++)
        request_line_send(&line);
}

void request_stripe(struct transfer *transfer, enum form form, uint32_t number)
{
    const struct assembly_form *repaired = &transfer->download->assembly->forms[form];
    struct stripe stripe = layout_stripe(&repaired->layout, number);
    struct request_list list;
    request_line_start(&list.line, transfer, WANT_WHOLE, form);
    request_line_claim_download(&list.line);
    request_list_start(&list, "need");
    add_missing(&list, repaired->reassembly,
                (struct symbol_range){stripe.first, stripe.first + stripe.symbols});
    request_list_send(&list);
}

static void request_rest(struct transfer *transfer)
{
    const struct assembly *assembly = transfer->download->assembly;
    transfer->claimed_held = false;
    if (request_knows_parts(transfer) && assembly_is_contested(assembly) &&
        request_contested(transfer))
        return;
    bool lacks_sections = request_sections(transfer);
    enum form form = FORM_PLAIN;
    if (request_knows_parts(transfer) && assembly->forms[FORM_ZSTD].reassembly) {
        uint32_t missing = assembly_missing(assembly, FORM_ZSTD);
        bool paused = request_pass_has_paused(transfer);
        if (missing == 0 && lacks_sections)
            return;
        if (paused && transfer->has_symbols && transfer->latest_form == FORM_PLAIN &&
            transfer->retry.attempts < 2)
            form = FORM_PLAIN;
        else if (missing > 0 && missing <= assembly_missing(assembly, FORM_PLAIN))
            form = FORM_ZSTD;
        else if (request_cheaper_frames(transfer))
            return;
    }
    request_repair(transfer, form);
}

struct first_request request_choose_first(struct transfer *transfer)
{
    struct first_request first = {0};
    first.is_update = update_choose_want(transfer, &first.want);
    if (first.is_update)
        return first;
    bool may_be_current = transfer->holds && transfer->held.intact && !transfer->download;
    if (!transfer->download && !(transfer->only_parts && may_be_current))
        windows_choose_first(transfer, &first.start, &first.end);
    first.want = !transfer->only_parts ? WANT_WHOLE : first.end > 0 ? WANT_PART : WANT_HEAD;
    return first;
}

static void request_first(struct transfer *transfer)
{
    struct first_request first = request_choose_first(transfer);
    struct request_line line;
    request_line_start(&line, transfer, first.want, best_form(transfer));
    request_line_claim_held(&line);
    if (first.end > 0)
        sprintf(line.text + line.used, " bytes=%" PRIu64 "-%" PRIu64, first.start, first.end - 1);
    request_line_send(&line);
    if (first.is_update)
        update_expect(transfer, first.want, loop_now(transfer->receiver->loop));
}

void request_send(struct transfer *transfer)
{
    const struct assembly *assembly = transfer->download ? transfer->download->assembly : NULL;
    bool has_only_windows = assembly && !transfer->asked_whole && transfer->windows.asked_at &&
                            assembly_fraction(assembly) < LITTLE;
    transfer->asked_whole |= !transfer->only_parts;
    if (transfer->download && update_confirm_resumed(transfer))
        return;
    if (transfer->only_parts || !assembly || assembly_is_empty(assembly) || has_only_windows) {
        request_first(transfer);
    } else {
        request_rest(transfer);
        transfer->asked_repair = true;
    }
}

void request_send_verb(const struct receiver *receiver, const char *verb, const char *name)
{
    char encoded[NAME_SIZE];
    char line[UPLINK_LINE_MAX];
    name_encode(name, encoded);
    sprintf(line, "%s /%s client=%s", verb, encoded, receiver->identity);
    uplink_socket_send(receiver->session->uplink_socket, line, 0);
}

void request_keep(struct transfer *transfer, double now)
{
    transfer->kept_at = now;
    request_send_verb(transfer->receiver, "KEEP", transfer->name);
}

void request_cancel(struct transfer *transfer, double now)
{
    if (request_knows_parts(transfer) && (transfer->asked_whole || windows_are_open(transfer)))
        request_send_verb(transfer->receiver, "CANCEL", transfer->name);
    transfer->cancelled_at = now;
    transfer->asked_whole = transfer->stands = false;
    transfer->lease = 0;
    windows_release(&transfer->windows);
}
