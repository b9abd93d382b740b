#include "client/transfer.h"

#include "client/reader_internal.h"
#include "client/request.h"
#include "client/room.h"
#include "client/windows.h"
#include "wire/signature.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define SAVE_EVERY 0.25
#define SYMBOLS_SAVED_PER_SECOND 2e6 /* so that large pages are saved less often */

static const char mismatch[] = "its bytes do not match the announced digest";

bool receiver_trusts(const struct receiver *receiver, const struct announcement *announcement)
{
    return !receiver->key || signature_is_valid(announcement, receiver->key);
}

static bool is_trusted(const struct transfer *transfer, const struct announcement *announcement)
{
    return strcmp(announcement->name, transfer->name) == 0 &&
           receiver_trusts(transfer->receiver, announcement);
}

struct transfer *transfer_new(struct receiver *receiver, const char *name,
                              const struct output_path *target, double now)
{
    struct transfer *transfer = calloc(1, sizeof *transfer);
    if (!transfer)
        return NULL;
    transfer->receiver = receiver;
    snprintf(transfer->name, sizeof transfer->name, "%s", name);
    transfer->target = *target;
    transfer->holds = version_record_read(target, &transfer->held) &&
                      is_trusted(transfer, &transfer->held.announcement);
    update_init(&transfer->update);
    transfer->id = ++receiver->session->last_id;
    transfer->started_at = transfer->active_at = transfer->saved_at = now;
    return transfer;
}

static void free_download(struct transfer *transfer, bool keep)
{
    if (!transfer->download)
        return;
    update_reset(transfer);
    room_release(transfer);
    windows_release(&transfer->windows);
    download_free(transfer->download, keep);
    transfer->download = NULL;
    transfer->toi = 0;
    transfer->confirmed_at = 0;
    transfer->mismatches.count = 0;
    transfer->pass_repeats = transfer->asked_repair = false;
    transfer->has_symbols = transfer->needs_list = transfer->lacks_room = false;
}

void transfer_drop_download(struct transfer *transfer)
{
    free_download(transfer, false);
}

void transfer_free(struct transfer *transfer)
{
    const struct receiver *receiver = transfer->receiver;
    if (transfer->state == TRANSFER_RECEIVING)
        request_cancel(transfer, loop_now(receiver->loop));
    bool unfinished = transfer->state != TRANSFER_ENDED || transfer->code == EXIT_TIMED_OUT ||
                      transfer->code == EXIT_FAILED;
    free_download(transfer,
                  receiver->resumes && unfinished && (transfer->requested || receiver->closing));
    update_release(&transfer->update);
    free(transfer);
}

void transfer_resume(struct transfer *transfer, double now)
{
    struct receiver *receiver = transfer->receiver;
    if (transfer->download || !receiver->resumes)
        return;
    transfer->download =
        download_resume(&transfer->target, transfer->name, &receiver->rival_budget);
    transfer->active_at = now - TRANSFER_SUPERSEDE_AFTER;
    if (!transfer->download)
        return;
    /* What another program asked for is its own to finish. */
    bool is_anothers =
        transfer->download->requested && !transfer->was_requested && !receiver->hooks.reserve;
    if (is_anothers || !is_trusted(transfer, &transfer->download->announcement))
        free_download(transfer, is_anothers);
}

void transfer_await(struct transfer *transfer, double timeout, double now)
{
    transfer->was_requested = true;
    transfer->started_at = now;
    transfer->deadline = timeout > 0 ? now + timeout : 0;
    transfer->retry = (struct retry){0};
    if (transfer->state != TRANSFER_RECEIVING)
        return;
    transfer_resume(transfer, now);
    if (transfer->download)
        transfer->download->requested = true;
}

void transfer_end(struct transfer *transfer, enum exit_code code)
{
    /* The server cannot know that windows have brought what its pass still has to send. */
    if (code == EXIT_DONE ? transfer->windows.beside_pass : code != EXIT_NOT_FOUND)
        request_cancel(transfer, loop_now(transfer->receiver->loop));
    transfer->state = TRANSFER_ENDED;
    transfer->code = code;
    transfer->receiver->poll_soon(transfer->receiver);
}

void transfer_fail(struct transfer *transfer, int err)
{
    error_set(&transfer->error, "cannot save it: %s", strerror(err));
    transfer_end(transfer, EXIT_FAILED);
}

void transfer_fail_storage(struct transfer *transfer)
{
    transfer->download->resumable = false;
    transfer_fail(transfer, errno);
}

static void suspect(struct transfer *transfer, struct suspicion *suspicion, const char *reason,
                    double now)
{
    error_set(&transfer->error, "not authentic: %s", reason);
    if (suspicion->count++ == 0)
        suspicion->since = now;
}

void transfer_note_forgery(struct transfer *transfer, uint32_t toi, const char *reason, double now)
{
    if (transfer->download && transfer->active_at > transfer->forgeries.since)
        transfer->forgeries.count = 0;
    transfer->forged_toi = toi;
    suspect(transfer, &transfer->forgeries, reason, now);
}

static void reject_whole(struct transfer *transfer, double now)
{
    const struct assembly *assembly = transfer->download->assembly;
    if (assembly->known_count < assembly->list.sections && !assembly->version.gzip &&
        !transfer->needs_list) {
        transfer->needs_list = true;
        transfer->retry.due = now;
        return;
    }
    uint32_t toi = transfer->toi;
    if (assembly->checked_pieces > 0 && !assembly->version.gzip) {
        error_set(&transfer->error, "not authentic: %s", mismatch);
        readers_lose_version(transfer, EXIT_NOT_AUTHENTIC, transfer->error.text);
    }
    transfer_drop_download(transfer);
    transfer->receiver->refusals++;
    if (!transfer->was_corrupt) /* once may be an accident, such as a power cut */
        transfer->forgeries.count = 0;
    transfer->was_corrupt = true;
    transfer_note_forgery(transfer, toi, mismatch, now);
}

static bool run_finalizer(struct job *job)
{
    return finalizer_step(&((struct transfer *)job)->finalizer);
}

static void after_finalizer(struct job *job)
{
    struct transfer *transfer = (struct transfer *)job;
    enum finalizer_state state = transfer->finalizer.state;
    int err = transfer->finalizer.err;
    if (state == FINALIZER_COLLIDED)
        transfer->error = transfer->finalizer.collision;
    finalizer_release(&transfer->finalizer);
    transfer->state = TRANSFER_RECEIVING;
    transfer->receiver->finalizing--;
    if (state == FINALIZER_DONE) {
        transfer_end(transfer, EXIT_DONE);
    } else if (state == FINALIZER_OVERTAKEN) {
        transfer_drop_download(transfer);
        version_record_read(&transfer->target, &transfer->held);
        transfer_end(transfer, EXIT_DONE);
    } else if (state == FINALIZER_COLLIDED) {
        transfer_drop_download(transfer);
        transfer_end(transfer, EXIT_FAILED);
    } else if (state == FINALIZER_FAILED) {
        transfer_fail(transfer, err);
    } else if (state == FINALIZER_CORRUPT) {
        reject_whole(transfer, loop_now(transfer->receiver->loop));
    }
}

/* Pieces whose sections have not come are left to the digest of the whole. */
static void finalize_if_whole(struct transfer *transfer)
{
    const struct assembly *assembly = transfer->download->assembly;
    if (!assembly_is_whole(assembly) || assembly->backlog > 0 ||
        (transfer->needs_list && assembly->known_count < assembly->list.sections))
        return;
    if (!download_finish(transfer->download)) {
        transfer_fail(transfer, errno);
        return;
    }
    transfer->state = TRANSFER_FINALIZING;
    transfer->receiver->finalizing++;
    transfer->finalizer = (struct finalizer){.download = transfer->download,
                                             .key = transfer->receiver->key,
                                             .before = transfer->holds ? &transfer->held : NULL};
    transfer->job = (struct job){.run = run_finalizer, .done = after_finalizer};
    thread_pool_submit(transfer->receiver->workers, &transfer->job);
}

bool transfer_is_object(const struct transfer *transfer, uint32_t tsi, uint32_t toi)
{
    return transfer->toi == toi && transfer->tsi == tsi;
}

void transfer_progressed(struct transfer *transfer, double now)
{
    transfer->active_at = transfer->progressed_at = now;
    if (transfer->download->assembly->backlog > 0)
        transfer->receiver->poll_soon(transfer->receiver);
    readers_update(transfer);
    finalize_if_whole(transfer);
}

/* A dropped packet costs airtime, and a late check only time. Readers wait for theirs, though. */
static bool puts_off_checks(const struct transfer *transfer)
{
    return LIST_EMPTY(&transfer->readers) &&
           multicast_receiver_is_behind(transfer->receiver->session->multicast_receiver);
}

static void note_checks(struct transfer *transfer, uint32_t checked_before,
                        uint32_t failures_before, double now)
{
    const struct assembly *assembly = transfer->download->assembly;
    transfer->pass_repeats &= assembly->failures == 0;
    transfer->receiver->refusals += failures_before == 0 && assembly->failures > 0;
    if (assembly->checked_pieces > checked_before)
        transfer->mismatches.count = 0;
    else if (assembly->failures > failures_before)
        suspect(transfer, &transfer->mismatches, mismatch, now);
}

void transfer_add(struct transfer *transfer, const struct packet *packet, double now)
{
    transfer->heard_at = now;
    if (transfer->lacks_room)
        return;
    if (packet->kind == PACKET_SUMS) {
        update_add_sums(transfer, packet, now);
        return;
    }
    struct assembly *assembly = transfer->download->assembly;
    uint32_t checked = assembly->checked_pieces;
    uint32_t failures = assembly->failures;
    enum reassembly_step step =
        (puts_off_checks(transfer) ? assembly_add_unchecked : assembly_add)(assembly, packet);
    if (step == REASSEMBLY_FAILED) {
        transfer_fail_storage(transfer);
        return;
    }
    if (step == REASSEMBLY_USELESS) {
        windows_note_useless(transfer, packet, now);
        /* Windows repeat symbols of the pass, and so do forgers. */
        if (packet->kind == PACKET_SOURCE)
            transfer->pass_repeats = transfer_is_awaited(transfer) && !transfer->windows.asked_at &&
                                     assembly->failures == 0 && assembly->rivals.contested == 0;
        return;
    }
    note_checks(transfer, checked, failures, now);
    if (packet->kind == PACKET_SOURCE && !windows_note_symbol(transfer, now)) {
        transfer->has_symbols = true;
        transfer->latest_form = packet->form;
    }
    /* Repair is sooner than the rest of another pass, so that does not put it off. */
    bool is_answer =
        transfer->asked_whole || !transfer_is_awaited(transfer) || !transfer->windows.asked_at;
    if (!transfer->only_parts && is_answer && (!transfer->pass_repeats || transfer->asked_repair))
        retry_progressed(&transfer->retry, now);
    transfer_progressed(transfer, now);
}

void transfer_choose_scope(struct transfer *transfer, double now)
{
    if (!transfer_is_awaited(transfer))
        return;
    const struct assembly *assembly = transfer->download ? transfer->download->assembly : NULL;
    const struct session *session = transfer->receiver->session;
    bool has_parts = session->uplink_socket && session->server_version != 1 &&
                     (!assembly || (assembly->list.sections > 0 && !assembly->version.gzip));
    bool whole = transfer->requested || transfer->stands;
    const struct reader *reader;
    LIST_FOREACH (reader, &transfer->readers, link)
        whole |= reader->whole || (!has_parts && reader->position < reader->end);
    if (whole == !transfer->only_parts)
        return;
    if (!whole && transfer->asked_whole)
        request_cancel(transfer, now);
    /* For a page without parts, the request for one has brought the whole. */
    if (whole && has_parts)
        transfer->retry = (struct retry){0};
    else if (whole)
        transfer->retry.due = fmin(transfer->retry.due, now + session->round_trip + SAVE_EVERY);
    transfer->only_parts = !whole;
}

static void check_backlog(struct transfer *transfer, double now)
{
    struct assembly *assembly = transfer->download->assembly;
    uint32_t checked = assembly->checked_pieces;
    uint32_t failures = assembly->failures;
    if (!assembly_check_backlog(assembly)) {
        transfer_fail_storage(transfer);
        return;
    }
    note_checks(transfer, checked, failures, now);
    transfer_progressed(transfer, now);
}

void transfer_poll(struct transfer *transfer, double now)
{
    transfer_choose_scope(transfer, now);
    if (!transfer->download)
        return;
    /* A partial download may be of another version, and of another size. */
    if (transfer->toi != 0 || !transfer_is_awaited(transfer))
        room_reserve(transfer, now);
    if (transfer->state == TRANSFER_RECEIVING)
        readers_update(transfer);
    if (transfer->state == TRANSFER_RECEIVING && transfer->download->assembly->backlog > 0 &&
        !puts_off_checks(transfer))
        check_backlog(transfer, now);
    if (transfer->state == TRANSFER_RECEIVING && transfer->receiver->resumes &&
        transfer->active_at > transfer->saved_at &&
        now - transfer->saved_at >=
            fmax(SAVE_EVERY, transfer->download->layout.symbols / SYMBOLS_SAVED_PER_SECOND)) {
        transfer->saved_at = now;
        download_save_progress(transfer->download); /* a full disk shows at the next symbol */
    }
}
