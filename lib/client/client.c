#include "client/client_internal.h"
#include "client/reader_internal.h"
#include "client/request.h"
#include "client/request_timer.h"
#include "client/room.h"
#include "client/url_request_internal.h"
#include "client/windows.h"
#include "os/keyfile.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <syslog.h>

#define BUSY_TICK 0.02
#define IDLE_TICK 0.5
#define EXPLAIN_SILENCE_AFTER 3.0
#define EXPLAIN_FOREIGN_AFTER 1.0

void client_notify(const struct client *client, int priority, const struct error *message)
{
    if (client->receiver.hooks.notice)
        client->receiver.hooks.notice(client->receiver.hooks.arg, priority, message->text);
}

static void tick_soon(struct receiver *receiver)
{
    struct timer *tick = &((struct client *)receiver)->tick;
    if (!tick->pending || tick->due > loop_now(receiver->loop))
        timer_start(tick, 0);
}

static unsigned count_requested(const struct client *client)
{
    unsigned count = 0;
    const struct transfer *transfer;
    TAILQ_FOREACH (transfer, &client->transfers, link)
        count += transfer_is_awaited(transfer);
    return count;
}

/* Each page that waits holds a descriptor, and the rest of the program needs some too. */
static unsigned write_queue_limit(void)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) != 0)
        return CLIENT_WRITE_QUEUE_MAX;
    return (unsigned)MIN(files.rlim_cur / 4, CLIENT_WRITE_QUEUE_MAX);
}

struct transfer *client_find_receiving(const struct client *client, const char *name)
{
    struct transfer *transfer;
    TAILQ_FOREACH (transfer, &client->transfers, link)
        if (transfer->state == TRANSFER_RECEIVING && strcmp(transfer->name, name) == 0)
            break;
    return transfer;
}

struct transfer *client_find_finalizing(const struct client *client, const char *name)
{
    struct transfer *transfer;
    TAILQ_FOREACH (transfer, &client->transfers, link) {
        bool saved =
            transfer->state == TRANSFER_ENDED && transfer->code == EXIT_DONE && transfer->download;
        if ((saved || transfer->state == TRANSFER_FINALIZING) && strcmp(transfer->name, name) == 0)
            break;
    }
    return transfer;
}

static void unlink_transfer(struct client *client, struct transfer *transfer)
{
    TAILQ_REMOVE(&client->transfers, transfer, link);
    client->latest = NULL;
}

/* Drops the unsolicited page that has been silent longest, if too many are being received. */
void receiver_limit_unsolicited(struct receiver *receiver)
{
    struct client *client = (struct client *)receiver;
    unsigned count = 0;
    struct transfer *longest_silent = NULL;
    struct transfer *transfer;
    TAILQ_FOREACH (transfer, &client->transfers, link) {
        if (transfer_is_awaited(transfer) || transfer->state != TRANSFER_RECEIVING)
            continue;
        count++;
        if (!longest_silent || transfer->active_at < longest_silent->active_at)
            longest_silent = transfer;
    }
    if (count < CLIENT_UNSOLICITED_MAX)
        return;
    unlink_transfer(client, longest_silent);
    transfer_free(longest_silent);
}

bool receiver_drop_unawaited(struct receiver *receiver, const struct transfer *except)
{
    struct transfer *longest_silent = NULL;
    struct transfer *transfer;
    TAILQ_FOREACH (transfer, &((struct client *)receiver)->transfers, link)
        if (transfer != except && transfer->has_reserved && !transfer_is_awaited(transfer) &&
            transfer->state == TRANSFER_RECEIVING &&
            (!longest_silent || transfer->active_at < longest_silent->active_at))
            longest_silent = transfer;
    if (!longest_silent)
        return false;
    request_cancel(longest_silent, loop_now(receiver->loop));
    transfer_drop_download(longest_silent);
    transfer_end(longest_silent, EXIT_DONE);
    return true;
}

static void on_answer(void *arg, const struct answer *answer)
{
    struct client *client = arg;
    struct transfer *transfer;
    TAILQ_FOREACH (transfer, &client->transfers, link)
        if (transfer->id == answer->id && transfer->state == TRANSFER_RECEIVING)
            request_timer_answered(transfer, answer, loop_now(client->receiver.loop));
    url_requests_take_answer(client, answer, loop_now(client->receiver.loop));
}

static void on_joined(void *arg)
{
    struct client *client = arg;
    struct error message;
    error_set(&message, "listening to %s", client->receiver.session->description);
    if (client->receiver.hooks.choose_path)
        client_notify(client, LOG_INFO, &message);
    tick_soon(&client->receiver);
}

static void report(const struct client *client, const struct transfer *transfer, double now)
{
    const struct download *download = transfer->download;
    bool awaited = transfer_is_awaited(transfer);
    if (transfer->target.stream >= 0) /* its stream copy reports */
        return;
    if (!awaited && transfer->code != EXIT_FAILED && transfer->code != EXIT_NOT_FOUND &&
        !(transfer->code == EXIT_DONE && download))
        return;
    struct outcome outcome = {
        .name = transfer->name,
        .requested = awaited,
        .was_requested = transfer->was_requested,
        .code = transfer->code,
        .error = transfer->error.text,
        .unchanged = !download,
        .announcement = download ? &download->announcement : &transfer->held.announcement,
        .seconds = now - transfer->started_at,
    };
    client->receiver.hooks.finished(client->receiver.hooks.arg, &outcome);
}

static void explain_silence(struct client *client, bool waiting, double now)
{
    const struct session *session = client->receiver.session;
    if (session->joined && (!waiting || session->heard_at > 0))
        client->waiting_since = now;
    if (client->silence_explained || now - client->waiting_since < EXPLAIN_SILENCE_AFTER)
        return;
    client->silence_explained = true;
    struct error message;
    session_explain_silence(session, &message);
    error_prefix(&message, "still trying: ");
    client_notify(client, LOG_WARNING, &message);
}

static void explain_foreign(struct client *client, double now)
{
    struct receiver *receiver = &client->receiver;
    receiver->hears_only_foreign &= !client->heard_announcement;
    if (client->heard_announcement || receiver->hears_only_foreign)
        return;
    if (client->foreign_since == 0 &&
        (client->heard_foreign_fdt || client_reception(client).foreign > 0))
        client->foreign_since = now;
    if (client->foreign_since == 0 || now - client->foreign_since < EXPLAIN_FOREIGN_AFTER)
        return;
    receiver->hears_only_foreign = true;
    struct error message;
    session_explain_foreign(receiver->session, &message);
    client_notify(client, LOG_WARNING, &message);
}

static void report_ended(struct client *client, double now)
{
    /* From the start each time, as a hook that closes a reader can free another transfer. */
    for (;;) {
        struct transfer *transfer;
        TAILQ_FOREACH (transfer, &client->transfers, link)
            if (transfer->state == TRANSFER_ENDED)
                break;
        if (!transfer)
            return;
        unlink_transfer(client, transfer);
        report(client, transfer, now);
        readers_end(transfer);
        transfer_free(transfer);
    }
}

/* A reader that has paused does not make the link's silence a fault. */
static bool awaits_packets(const struct transfer *transfer)
{
    return transfer_is_awaited(transfer) && !request_timer_awaits_server(transfer) &&
           !transfer->lacks_room &&
           (!transfer->only_parts || !transfer->download || windows_unfilled(transfer) > 0);
}

static void on_tick(void *arg)
{
    struct client *client = arg;
    /* First, as it would undo a tick_soon(). */
    bool is_idle = TAILQ_EMPTY(&client->transfers) && TAILQ_EMPTY(&client->url_requests);
    timer_start(&client->tick, is_idle ? IDLE_TICK : BUSY_TICK);
    double now = loop_now(client->receiver.loop);
    room_share(&client->receiver);
    url_requests_poll(client, now);
    bool waiting = url_requests_await_packets(client);
    struct transfer *transfer;
    TAILQ_FOREACH (transfer, &client->transfers, link) {
        if (transfer->state == TRANSFER_RECEIVING)
            transfer_poll(transfer, now);
        if (transfer->state == TRANSFER_RECEIVING)
            request_timer_poll(transfer, now);
        waiting |= awaits_packets(transfer) && transfer->state == TRANSFER_RECEIVING;
    }
    report_ended(client, now);
    session_poll(client->receiver.session, waiting, now);
    explain_foreign(client, now);
    explain_silence(client, waiting && !client->receiver.hears_only_foreign, now);
}

static bool start(struct client *client, struct loop *loop, const struct client_options *options,
                  struct error *error)
{
    struct receiver *receiver = &client->receiver;
    if (options->key) {
        receiver->key = keyfile_load_public(options->key, error);
        if (!receiver->key)
            return false;
    }
    if (receiver->hooks.head) {
        client->head_assembler = calloc(1, sizeof *client->head_assembler);
        if (!client->head_assembler)
            return error_set(error, "out of memory");
    }
    client->tick = timer_make(loop, on_tick, client);
    receiver->workers = thread_pool_new(loop, 1); /* one, so that no two are put in place at once */
    if (!receiver->workers)
        return error_set(error, "cannot start: %s", strerror(errno));
    struct session_hooks hooks = {client_take_packet, on_answer, on_joined, client};
    receiver->session = session_new(loop, &options->session, &hooks, error);
    if (!receiver->session)
        return false;
    if (receiver->session->joined)
        on_joined(client);
    tick_soon(receiver);
    return true;
}

struct client *client_new(struct loop *loop, const struct client_options *options,
                          const struct client_hooks *hooks, struct error *error)
{
    struct client *client = calloc(1, sizeof *client);
    if (!client) {
        error_set(error, "out of memory");
        return NULL;
    }
    client->receiver.loop = loop;
    client->receiver.hooks = *hooks;
    client->receiver.resumes = options->resumes;
    client->receiver.least_overheard = options->least_overheard;
    client->receiver.poll_soon = tick_soon;
    client->waiting_since = loop_now(client->receiver.loop);
    client->write_queue_limit = write_queue_limit();
    sprintf(client->receiver.identity, "%016" PRIx64, loop_random(loop));
    TAILQ_INIT(&client->transfers);
    TAILQ_INIT(&client->url_requests);
    if (start(client, loop, options, error))
        return client;
    client_free(client);
    return NULL;
}

void client_stop(struct client *client)
{
    thread_pool_free(client->receiver.workers);
    client->receiver.workers = NULL;
    report_ended(client, loop_now(client->receiver.loop));
}

void client_free(struct client *client)
{
    if (!client)
        return;
    client->receiver.closing = true;
    thread_pool_free(client->receiver.workers);
    stream_copies_free(&client->stream_copies);
    struct transfer *next;
    for (struct transfer *transfer = TAILQ_FIRST(&client->transfers); transfer; transfer = next) {
        next = TAILQ_NEXT(transfer, link);
        transfer_free(transfer);
    }
    session_free(client->receiver.session);
    early_packets_release(&client->receiver.early_packets);
    EVP_PKEY_free(client->receiver.key);
    timer_stop(&client->tick);
    free(client->head_assembler);
    free(client);
}

struct transfer *client_transfer(struct client *client, const char *name,
                                 const struct output_path *target)
{
    struct transfer *transfer = client_find_receiving(client, name);
    if (!transfer)
        transfer = client_find_finalizing(client, name);
    if (transfer && transfer_is_awaited(transfer))
        return transfer;
    if (count_requested(client) >= CLIENT_REQUESTED_MAX)
        return NULL;
    if (!transfer) {
        transfer = transfer_new(&client->receiver, name, target, loop_now(client->receiver.loop));
        if (transfer)
            TAILQ_INSERT_TAIL(&client->transfers, transfer, link);
    }
    return transfer;
}

bool client_request(struct client *client, const char *name, const struct output_path *target,
                    double timeout)
{
    if (target->stream >= 0)
        return stream_copy_start(&client->stream_copies, client, name, target, timeout);
    struct transfer *transfer = client_transfer(client, name, target);
    if (!transfer)
        return false;
    transfer->requested = true;
    transfer_await(transfer, timeout, loop_now(client->receiver.loop));
    tick_soon(&client->receiver);
    return true;
}

bool client_resume(struct client *client, const char *name, const struct output_path *target)
{
    double now = loop_now(client->receiver.loop);
    bool is_known = client_find_receiving(client, name) || client_find_finalizing(client, name);
    struct transfer *transfer =
        is_known ? NULL : transfer_new(&client->receiver, name, target, now);
    if (!transfer)
        return false;
    transfer_resume(transfer, now);
    if (!transfer->download) {
        transfer_free(transfer);
        return false;
    }
    /* Whoever wanted it may have wanted only parts, and has gone. */
    transfer->only_parts = transfer->was_requested = transfer->download->requested;
    receiver_limit_unsolicited(&client->receiver);
    TAILQ_INSERT_TAIL(&client->transfers, transfer, link);
    tick_soon(&client->receiver);
    return true;
}

void client_abandon(struct client *client, const char *name)
{
    receiver_limit_unsolicited(&client->receiver);
    struct transfer *transfer;
    TAILQ_FOREACH (transfer, &client->transfers, link)
        if (transfer->requested && strcmp(transfer->name, name) == 0) {
            transfer->requested = false;
            transfer->stands = true;
        }
}
