#include "client/windows.h"

#include "client/reader_internal.h"
#include "client/request.h"

#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

#define ASSUMED_RATE 10e6
#define SLACK 0.06          /* seconds that both ends add to a round trip */
#define STALE_AFTER 2.0     /* seconds by which later requests have been served before one */
#define STRIPE_WAIT_MAX 4.0 /* seconds that a reader may wait for a stripe to end */
#define PASS_SILENCE 0.2    /* seconds beyond a frame's airtime, after which a pass has stopped */
#define PASS_PAUSE_MAX 1.5  /* seconds for which a pass yields to streams, and a little more */
#define TYPICAL_FRAME (FRAME_SYMBOLS * 1400.0)

enum {
    WINDOW_MAX = 16 * 1024 * 1024,
    PASS_STEP_MAX = 4 * FRAME_PIECES, /* pieces that a pass may lose in a row */
    BATCHES = 4, /* a window moves on by this part of itself, to save requests */
};

struct piece_range {
    uint32_t first;
    uint32_t end;
};

static double round_trip(const struct transfer *transfer)
{
    double measured = transfer->receiver->session->round_trip;
    return measured > 0 ? measured : RETRY_ASSUMED_ROUND_TRIP;
}

static double rate_of(const struct transfer *transfer)
{
    uint64_t told = transfer->receiver->session->rate;
    return told > 0 ? (double)told : ASSUMED_RATE;
}

static uint64_t window_size(const struct reader *reader)
{
    const struct transfer *transfer = reader->transfer;
    const struct session *session = transfer->receiver->session;
    const struct assembly *assembly = transfer->download ? transfer->download->assembly : NULL;
    double in_flight = rate_of(transfer) / 8 * (round_trip(transfer) + SLACK);
    double frame = assembly ? (double)FRAME_SYMBOLS * assembly->version.symbol_size : TYPICAL_FRAME;
    if (assembly && assembly->forms[FORM_ZSTD].reassembly)
        in_flight *= (double)assembly->version.size / (double)assembly->supplement.zstd_size;
    /* A reader stands still while a loss is repaired, and the link should not. */
    double most = (transfer->windows.lossy || session->rate == 0 ? 5 : 1.5) * in_flight + 3 * frame;
    double size = fmin(fmin(in_flight + frame + (double)reader->in_a_row, most), WINDOW_MAX);
    return (uint64_t)fmin(size, fmax(frame, (double)transfer->receiver->window_max));
}

static uint64_t window_end(const struct reader *reader)
{
    if (reader->position >= MIN(reader->end, LAYOUT_SIZE_MAX))
        return 0;
    return MIN(reader->end, reader->position + window_size(reader));
}

/* The zstd form comes in whole frames. */
static struct piece_range pieces_of(const struct download *download, uint64_t start, uint64_t end)
{
    uint32_t run = download->assembly->forms[FORM_ZSTD].reassembly ? FRAME_PIECES : 1;
    uint64_t run_size = (uint64_t)run * PIECE_SYMBOLS * download->layout.symbol_size;
    end = MIN(end, download->layout.size);
    if (start >= end || download->assembly->list.sections == 0)
        return (struct piece_range){0};
    return (struct piece_range){
        (uint32_t)(start / run_size) * run,
        MIN((uint32_t)howmany(end, run_size) * run, download->assembly->pieces)};
}

static struct piece_range window_of(const struct reader *reader)
{
    return pieces_of(reader->transfer->download, reader->position, window_end(reader));
}

void windows_choose_first(struct transfer *transfer, uint64_t *start, uint64_t *end)
{
    const struct reader *reader;
    LIST_FOREACH (reader, &transfer->readers, link) {
        if (window_end(reader) == 0)
            continue;
        *start = transfer->windows.first_start = reader->position;
        *end = transfer->windows.first_end = window_end(reader);
    }
}

static bool prepare(struct transfer *transfer)
{
    const struct assembly *assembly = transfer->download->assembly;
    if (assembly->list.sections == 0 || assembly->version.gzip)
        return false;
    if (!transfer->windows.asked_at)
        transfer->windows.asked_at = calloc(assembly->pieces, sizeof(double));
    return transfer->windows.asked_at != NULL;
}

void windows_start(struct transfer *transfer, double now)
{
    struct windows *windows = &transfer->windows;
    struct piece_range first =
        pieces_of(transfer->download, windows->first_start, windows->first_end);
    windows->first_end = 0;
    if (first.end == 0 || !prepare(transfer))
        return;
    for (uint32_t piece = first.first; piece < first.end; piece++)
        windows->asked_at[piece] = now - round_trip(transfer);
    retry_asked(&windows->retry, now, round_trip(transfer), 0);
}

static void note_overheard(struct windows *windows, uint32_t piece, double now)
{
    if (piece > windows->overheard_piece && piece <= windows->overheard_piece + FRAME_PIECES)
        windows->overheard_at = now;
    windows->overheard_piece = piece;
}

void windows_note_useless(struct transfer *transfer, const struct packet *packet, double now)
{
    uint32_t symbol;
    if (packet->kind == PACKET_SOURCE && packet->form == FORM_PLAIN &&
        layout_find_symbol(&transfer->download->layout, packet->block, packet->index, &symbol))
        note_overheard(&transfer->windows, symbol / PIECE_SYMBOLS, now);
}

bool windows_note_symbol(struct transfer *transfer, double now)
{
    struct windows *windows = &transfer->windows;
    uint32_t piece = transfer->download->assembly->latest_piece;
    if (windows->asked_at && windows->asked_at[piece] > 0) {
        windows->latest.asked_piece = piece;
        retry_progressed(&windows->retry, now);
        return true;
    }
    note_overheard(windows, piece, now);
    bool goes_on = piece + FRAME_PIECES >= windows->latest.pass_piece &&
                   piece <= windows->latest.pass_piece + PASS_STEP_MAX;
    if (!windows->latest.has_pass)
        windows->pass_start = piece;
    else if (!goes_on && now - windows->pass_heard_at < PASS_PAUSE_MAX)
        return false; /* another's range */
    windows->pass_heard_at = now;
    windows->latest.pass_piece = piece;
    windows->latest.has_pass = true;
    return false;
}

/* The server sends in the order of the requests or of the pieces. Either way, this was passed. */
static bool is_lost(const struct transfer *transfer, uint32_t piece, double now)
{
    const struct windows *windows = &transfer->windows;
    double asked_at = windows->asked_at[piece];
    uint32_t served = windows->settled.asked_piece;
    bool gathers = windows->asked_again_at < now &&
                   now - windows->asked_again_at < round_trip(transfer) / BATCHES;
    if (gathers || now - asked_at < round_trip(transfer) + SLACK)
        return false;
    return (served > piece && windows->asked_at[served] >= asked_at) ||
           windows->asked_at[served] > asked_at + STALE_AFTER + round_trip(transfer);
}

/* To run just ahead of another's pass would have all sent twice, and halve the speed of both. */
static bool waits_for_pass(const struct reader *reader, uint32_t piece, uint32_t window_pieces,
                           double now)
{
    const struct transfer *transfer = reader->transfer;
    const struct windows *windows = &transfer->windows;
    double window = (double)window_pieces * PIECE_SYMBOLS * transfer->download->layout.symbol_size;
    double silence = PASS_SILENCE + 8 * TYPICAL_FRAME / rate_of(transfer);
    return (double)reader->in_a_row >= window / 2 && now - windows->overheard_at < silence &&
           now - transfer->progressed_at < 2 * 8 * window / rate_of(transfer) &&
           piece >= windows->overheard_piece &&
           piece <= windows->overheard_piece + 3 * window_pieces;
}

static bool pass_brings(const struct reader *reader, uint32_t piece, uint32_t window_pieces,
                        double now)
{
    const struct windows *windows = &reader->transfer->windows;
    if (!reader->whole)
        return waits_for_pass(reader, piece, window_pieces, now);
    if (!windows->settled.has_pass)
        return reader->position == 0 || reader->in_a_row > 0;
    return piece >= windows->settled.pass_piece &&
           piece <= windows->latest.pass_piece + 2 * window_pieces;
}

/* The stripe of the pass in which a piece ends. Returns false while that is not known. */
static bool find_stripe(const struct transfer *transfer, uint32_t piece, uint32_t *number)
{
    const struct assembly *assembly = transfer->download->assembly;
    struct symbol_range symbols =
        transfer->latest_form == FORM_PLAIN
            ? assembly_piece_symbols(assembly, piece)
            : assembly_frame_symbols(assembly, FORM_ZSTD, piece / FRAME_PIECES);
    if (symbols.end == 0 || !assembly_section(assembly, piece / SECTION_PIECES))
        return false;
    *number = layout_stripe_holding(&assembly->forms[transfer->latest_form].layout, symbols.end - 1)
                  .number;
    return true;
}

/*
 * What a pass has lost is repaired with parity once its stripe is over, since one packet of that
 * serves every receiver. Only the stripe in which the pass was joined is in too much of a hurry.
 * Returns whether the piece is taken care of in this way.
 */
static bool repair_by_stripe(struct transfer *transfer, uint32_t piece, double now)
{
    struct windows *windows = &transfer->windows;
    const struct assembly *assembly = transfer->download->assembly;
    double stripe_bits = 8.0 * LAYOUT_STRIPE_SYMBOLS * assembly->version.symbol_size;
    uint32_t stripe;
    uint32_t joined;
    uint32_t on_air;
    if (!windows->settled.has_pass || piece > windows->settled.pass_piece ||
        stripe_bits > STRIPE_WAIT_MAX * rate_of(transfer) || assembly_is_contested(assembly) ||
        !find_stripe(transfer, piece, &stripe) ||
        !find_stripe(transfer, windows->pass_start, &joined) || stripe <= joined)
        return false;
    windows->lossy = true;
    if (!find_stripe(transfer, windows->settled.pass_piece, &on_air) || stripe >= on_air)
        return true;
    /* The piece may begin in the stripe before. */
    for (uint32_t number = MAX(windows->repaired_end, stripe - 1); number <= stripe; number++)
        if (number > joined)
            request_stripe(transfer, transfer->latest_form, number);
    windows->repaired_end = MAX(windows->repaired_end, stripe + 1);
    windows->asked_at[piece] = now;
    return true;
}

/* Returns whether it asked for anything. With `overdue`, all that was asked for counts as lost. */
static bool fill_window(const struct reader *reader, bool overdue, double now)
{
    struct transfer *transfer = reader->transfer;
    struct windows *windows = &transfer->windows;
    const struct assembly *assembly = transfer->download->assembly;
    struct piece_range window = window_of(reader);
    uint32_t length = window.end - window.first;
    uint32_t last = pieces_of(transfer->download, reader->position, reader->end).end;
    struct request_pieces pieces;
    bool started = false;
    bool repairs = false;
    bool moves = window.end == last;
    for (uint32_t piece = window.first; piece < window.end; piece++) {
        if (assembly_piece_is_checked(assembly, piece))
            continue;
        if (windows->asked_at[piece] > 0) {
            if (windows->asked_at[piece] == now || !(overdue || is_lost(transfer, piece, now)))
                continue;
            windows->lossy = true;
            windows->asked_again_at = now;
        } else if (reader->whole && repair_by_stripe(transfer, piece, now)) {
            repairs |= windows->asked_at[piece] == now;
            continue;
        } else {
            moves |= window.end - piece >= length / BATCHES;
            if (!moves || pass_brings(reader, piece, length, now))
                continue;
            windows->beside_pass |= reader->whole && piece < windows->pass_start;
        }
        if (!started)
            request_pieces_start(&pieces, transfer);
        started = true;
        request_pieces_add(&pieces, piece);
        windows->asked_at[piece] = now;
    }
    if (started)
        request_pieces_send(&pieces);
    return started || repairs;
}

void windows_poll(struct transfer *transfer, double now)
{
    struct windows *windows = &transfer->windows;
    const struct session *session = transfer->receiver->session;
    if (LIST_EMPTY(&transfer->readers) || !request_knows_parts(transfer) || !prepare(transfer) ||
        transfer->download->assembly->backlog > 0)
        return;
    bool overdue =
        now >= windows->retry.due && !multicast_receiver_has_unread(session->multicast_receiver);
    bool asked = false;
    const struct reader *reader;
    LIST_FOREACH (reader, &transfer->readers, link)
        asked |= fill_window(reader, overdue, now);
    if (asked) {
        /* Only silence is a reason to back off. */
        if (!overdue)
            windows->retry.attempts = 0;
        retry_asked(&windows->retry, now, session->round_trip,
                    loop_random_fraction(transfer->receiver->loop));
    }
    windows->settled = windows->latest;
}

bool windows_are_open(const struct transfer *transfer)
{
    const struct windows *windows = &transfer->windows;
    for (uint32_t piece = 0; windows->asked_at && piece < transfer->download->assembly->pieces;
         piece++)
        if (windows->asked_at[piece] > 0 &&
            !assembly_piece_is_checked(transfer->download->assembly, piece))
            return true;
    return windows->first_end > 0;
}

bool windows_cover(const struct transfer *transfer, uint32_t frame)
{
    const struct reader *reader;
    LIST_FOREACH (reader, &transfer->readers, link) {
        struct piece_range window = window_of(reader);
        if (frame >= window.first / FRAME_PIECES && frame * FRAME_PIECES < window.end)
            return true;
    }
    return false;
}

uint64_t windows_unfilled(const struct transfer *transfer)
{
    const struct assembly *assembly = transfer->download->assembly;
    uint64_t symbols = 0;
    const struct reader *reader;
    LIST_FOREACH (reader, &transfer->readers, link) {
        struct piece_range window = window_of(reader);
        for (uint32_t piece = window.first; piece < window.end; piece++)
            symbols += reassembly_lacks(assembly->forms[FORM_PLAIN].reassembly,
                                        assembly_piece_symbols(assembly, piece));
    }
    return symbols * assembly->version.symbol_size;
}

uint64_t windows_held(const struct transfer *transfer)
{
    const struct assembly *assembly = transfer->download->assembly;
    uint64_t symbols = 0;
    const struct reader *reader;
    LIST_FOREACH (reader, &transfer->readers, link) {
        struct piece_range window = window_of(reader);
        for (uint32_t frame = window.first / FRAME_PIECES; frame * FRAME_PIECES < window.end;
             frame++)
            symbols += FRAME_SYMBOLS -
                       reassembly_lacks(assembly->forms[FORM_PLAIN].reassembly,
                                        assembly_frame_symbols(assembly, FORM_PLAIN, frame));
    }
    return symbols * assembly->version.symbol_size;
}

void windows_forget_unread(struct transfer *transfer)
{
    double *asked_at = transfer->windows.asked_at;
    for (uint32_t piece = 0; asked_at && piece < transfer->download->assembly->pieces; piece++)
        if (asked_at[piece] > 0 && !windows_cover(transfer, piece / FRAME_PIECES))
            asked_at[piece] = 0;
}

void windows_release(struct windows *windows)
{
    free(windows->asked_at);
    *windows = (struct windows){0};
}
