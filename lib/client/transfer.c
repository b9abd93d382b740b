#include "client/transfer.h"

#include "util/units.h"
#include "wire/signature.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

/* Without a key, an older version is believed after this silence: clocks can be set back. */
#define SUPERSEDE_AFTER 2.0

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
    transfer->id = ++receiver->session->last_id;
    transfer->started_at = transfer->active_at = transfer->saved_at = now;
    return transfer;
}

static void free_download(struct transfer *transfer, bool keep)
{
    const struct client_hooks *hooks = &transfer->receiver->hooks;
    if (transfer->download && hooks->release)
        hooks->release(hooks->arg, transfer->download->announcement.version.size);
    download_free(transfer->download, keep);
    transfer->download = NULL;
    transfer->toi = 0;
    transfer->pass_repeats = transfer->asked_repair = false;
}

void transfer_drop_download(struct transfer *transfer)
{
    free_download(transfer, false);
}

void transfer_free(struct transfer *transfer)
{
    bool unfinished = transfer->state != TRANSFER_ENDED || transfer->code == EXIT_TIMED_OUT ||
                      transfer->code == EXIT_FAILED;
    free_download(transfer, transfer->receiver->resumes && transfer->requested && unfinished);
    free(transfer);
}

void transfer_request(struct transfer *transfer, double timeout, double now)
{
    transfer->requested = transfer->was_requested = true;
    transfer->started_at = now;
    transfer->deadline = timeout > 0 ? now + timeout : 0;
    transfer->retry = (struct retry){0};
    if (transfer->download || !transfer->receiver->resumes)
        return;
    transfer->download = download_resume(&transfer->target, transfer->name);
    transfer->active_at = now - SUPERSEDE_AFTER;
    if (transfer->download && !is_trusted(transfer, &transfer->download->announcement))
        transfer_drop_download(transfer);
}

void transfer_end(struct transfer *transfer, enum exit_code code)
{
    transfer->state = TRANSFER_ENDED;
    transfer->code = code;
    transfer->receiver->ended(transfer->receiver);
}

static void fail(struct transfer *transfer, int err)
{
    error_set(&transfer->error, "cannot save it: %s", strerror(err));
    transfer_end(transfer, EXIT_FAILED);
}

void transfer_note_auth_failure(struct transfer *transfer, const char *reason, double now)
{
    error_set(&transfer->error, "not authentic: %s", reason);
    if (transfer->download && transfer->active_at > transfer->auth_failed_at)
        transfer->auth_failures = 0;
    if (transfer->auth_failures++ == 0)
        transfer->auth_failed_at = now;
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
        fail(transfer, err);
    } else if (state == FINALIZER_CORRUPT) {
        transfer_drop_download(transfer);
        transfer->receiver->refusals++;
        if (!transfer->was_corrupt) /* once may be an accident, such as a power cut */
            transfer->auth_failures = 0;
        transfer->was_corrupt = true;
        transfer_note_auth_failure(transfer, "its bytes do not match the announced digest",
                                   loop_now(transfer->receiver->loop));
    }
}

static void finalize_if_whole(struct transfer *transfer)
{
    if (reassembly_missing(transfer->download->reassembly) > 0)
        return;
    if (!download_finish(transfer->download)) {
        fail(transfer, errno);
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

void transfer_add(struct transfer *transfer, const struct packet *packet, double now)
{
    enum reassembly_step step = reassembly_add(transfer->download->reassembly, packet);
    if (step == REASSEMBLY_FAILED) {
        transfer->download->resumable = false; /* its map now claims a symbol that is not there */
        fail(transfer, errno);
    } else if (step == REASSEMBLY_USEFUL) {
        transfer->active_at = now;
        /* Repair is sooner than the rest of another pass, so that does not put it off. */
        if (!transfer->pass_repeats || transfer->asked_repair)
            retry_progressed(&transfer->retry, now);
        finalize_if_whole(transfer);
    } else if (packet->kind == PACKET_SOURCE) {
        transfer->pass_repeats = transfer->requested;
    }
}

static void take_early_packets(struct transfer *transfer, double now)
{
    struct packet packet;
    unsigned cursor = 0;
    while (transfer->state == TRANSFER_RECEIVING &&
           early_packets_take(&transfer->receiver->early_packets, transfer->tsi, transfer->toi,
                              &cursor, &packet))
        transfer_add(transfer, &packet, now);
}

bool transfer_end_if_held(struct transfer *transfer, const struct announcement *announcement)
{
    /* Another transfer, or another program, may have replaced the file since this one began. */
    struct version_record *held = &transfer->held;
    bool only_if_newer = transfer->receiver->key || announcement == &held->announcement;
    held->intact = transfer->holds && held->intact &&
                   version_record_confirm(&transfer->target, announcement, only_if_newer);
    if (!held->intact)
        return false;
    transfer_drop_download(transfer);
    transfer_end(transfer, EXIT_DONE);
    return true;
}

/* Compares an announcement with what the target holds. Returns whether that is all to do. */
static bool check_against_held(struct transfer *transfer, const struct announcement *announcement,
                               double now)
{
    const struct version *held = &transfer->held.announcement.version;
    const struct version *offered = &announcement->version;
    bool same = memcmp(held->sha256, offered->sha256, sizeof held->sha256) == 0;
    if (same && transfer_end_if_held(transfer, announcement))
        return true;
    if (same || !transfer->receiver->key || offered->time >= held->time)
        return false;
    transfer->receiver->refusals++;
    transfer_note_auth_failure(transfer, "it is older than the copy that is here", now);
    return true;
}

static bool is_superseded(const struct transfer *transfer, const struct version *offered,
                          double now)
{
    return offered->time >= transfer->download->announcement.version.time ||
           (!transfer->receiver->key && now - transfer->active_at >= SUPERSEDE_AFTER);
}

static bool start_download(struct transfer *transfer, const struct announcement *announcement)
{
    const struct client_hooks *hooks = &transfer->receiver->hooks;
    uint64_t size = announcement->version.size;
    if (hooks->reserve && !hooks->reserve(hooks->arg, size, transfer->was_requested)) {
        error_set(&transfer->error, "the cache has no room for its %s",
                  units_size((double)size).text);
        transfer_end(transfer, transfer->requested ? EXIT_FAILED : EXIT_DONE);
        return false;
    }
    transfer->download =
        download_start(&transfer->target, announcement, transfer->requested, &transfer->error);
    if (transfer->download)
        return true;
    if (hooks->release)
        hooks->release(hooks->arg, size);
    transfer_end(transfer, EXIT_FAILED);
    return false;
}

void transfer_announced(struct transfer *transfer, const struct announcement *announcement,
                        uint32_t tsi, double now)
{
    /* The same bytes can come under any TOI and time, from another run or another server. */
    bool continues =
        transfer->download &&
        version_same_transfer(&transfer->download->announcement.version, &announcement->version);
    if (transfer->download && !continues && !is_superseded(transfer, &announcement->version, now)) {
        if (transfer->receiver->key)
            transfer_note_auth_failure(transfer, "it is older than the part that is here", now);
        return;
    }
    if (transfer->holds && check_against_held(transfer, announcement, now))
        return;
    if (continues) {
        if (version_record_is_outdated_by(&transfer->download->announcement, announcement,
                                          transfer->receiver->key != NULL))
            transfer->download->announcement = *announcement;
    } else {
        transfer_drop_download(transfer);
        if (!start_download(transfer, announcement))
            return;
        if (transfer->auth_failed_at == 0) /* or a forger would set the pace of our requests */
            retry_progressed(&transfer->retry, now);
    }
    transfer->tsi = tsi;
    transfer->toi = announcement->version.toi;
    transfer->active_at = now;
    finalize_if_whole(transfer);
    take_early_packets(transfer, now);
}
