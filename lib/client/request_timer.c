#include "client/request_timer.h"

#include "client/reader_internal.h"
#include "client/request.h"
#include "client/room.h"
#include "client/windows.h"
#include "util/units.h"

#include <math.h>
#include <sys/param.h>

enum {
    DEFERRALS_MAX = 50, /* ticks; on a fast link, something may always be unread */
    LONGEST_PAUSE = 60, /* seconds */
    KEEPS_PER_LEASE = 4,
    MISMATCHES_MAX = 64, /* in a row, of a page that the server has accepted */
    /* Seconds, when the user set no timeout: */
    NO_SERVER_TIMEOUT = 10,
    FORGERY_TIMEOUT = 10,
    SILENCE_TIMEOUT = 60,
    UNSOLICITED_TIMEOUT = 600,
    EMPTY_TIMEOUT = 10, /* for what a reader left of a page of which nothing came */
};

#define IDLE_AFTER 1.0 /* seconds without a packet */

static void take_ok(struct transfer *transfer, const struct answer *answer, double now)
{
    if (transfer->accepted_at == 0)
        transfer->accepted_at = now;
    transfer->accepted_toi = answer->toi;
    retry_answered(&transfer->retry, now);
    if (transfer->toi != 0 && answer->toi == transfer->toi)
        transfer_confirm(transfer, true, now);
    if (answer->lease == 0 || !(transfer->asked_whole || windows_are_open(transfer)))
        return;
    bool is_first = transfer->lease == 0;
    transfer->lease = answer->lease / 1000.0;
    if (is_first)
        request_keep(transfer, now);
}

static void take_wait(struct transfer *transfer, const struct answer *answer, double now)
{
    if (!transfer->told_to_wait || answer->done != transfer->server_done) {
        transfer->progressed_at = now;
        /* Only a repeat brings news, so it must not get rare. */
        transfer->retry.attempts = MIN(transfer->retry.attempts, 2);
    }
    transfer->told_to_wait = true;
    transfer->server_done = answer->done;
    retry_answered(&transfer->retry, now);
}

void request_timer_answered(struct transfer *transfer, const struct answer *answer, double now)
{
    transfer->refused_by_server = RESULT_OK;
    switch (answer->result) {
    case RESULT_OK:
        take_ok(transfer, answer, now);
        break;
    case RESULT_WAIT:
        take_wait(transfer, answer, now);
        break;
    case RESULT_CURRENT:
        if (transfer->claimed_held)
            transfer_end_if_held(transfer, &transfer->held.announcement);
        break;
    case RESULT_TOO_LARGE:
        if (!transfer->only_parts)
            room_refuse(transfer, answer->size, now);
        break;
    case RESULT_ABANDONED: /* what has come stays, for another pass or a request */
        if (!transfer_is_awaited(transfer) && !transfer->stands) {
            transfer->only_parts = true;
            transfer->asked_whole = false;
            transfer->lease = 0;
        }
        break;
    case RESULT_NOT_FOUND:
        error_set(&transfer->error, "no such page");
        transfer_end(transfer, EXIT_NOT_FOUND);
        break;
    case RESULT_BUSY:
    case RESULT_RATE_LIMITED:
    case RESULT_NEEDS_PADDING:
        transfer->refused_by_server = answer->result;
        break;
    case RESULT_NO_ZONE:
        error_set(&transfer->error, "the server has no zone for this host's address");
        transfer_end(transfer, EXIT_FAILED);
        break;
    case RESULT_TOO_LONG:
        error_set(&transfer->error, "the name is too long for the server's packets");
        transfer_end(transfer, EXIT_FAILED);
        break;
    default:
        error_set(&transfer->error, "the server answers \"%s\"; its log says why",
                  uplink_result_name(answer->result));
        transfer_end(transfer, EXIT_FAILED);
    }
}

/*
 * Forgeries beside a download that moves on do not count against it. Nor do any once the server has
 * taken the request, unless they look like its own announcements, which are then badly signed.
 */
static bool only_forgeries_came(const struct transfer *transfer)
{
    const struct suspicion *forgeries = &transfer->forgeries;
    if (forgeries->count == 0 || (transfer->download && transfer->active_at >= forgeries->since))
        return false;
    if (transfer->accepted_at == 0)
        return !transfer->told_to_wait;
    return transfer->forged_toi == transfer->accepted_toi &&
           transfer->toi != transfer->accepted_toi;
}

static bool forgeries_persist(const struct transfer *transfer, double now)
{
    /* A download that has moved may only be yielding to other pages. */
    bool has_moved = transfer->download && transfer->active_at > transfer->started_at;
    double since = transfer->forgeries.since;
    if (transfer->accepted_at > 0 && !transfer->was_corrupt)
        since = fmax(since, transfer->receiver->authentic_at);
    return only_forgeries_came(transfer) && transfer->forgeries.count > 1 &&
           now - since > (has_moved ? SILENCE_TIMEOUT : FORGERY_TIMEOUT);
}

static bool mismatches_persist(const struct transfer *transfer, double now)
{
    const struct suspicion *mismatches = &transfer->mismatches;
    if (transfer->accepted_at > 0)
        return mismatches->count > MISMATCHES_MAX && now - mismatches->since > SILENCE_TIMEOUT &&
               transfer->download->assembly->checked_pieces == 0;
    return mismatches->count > 1 && now - mismatches->since > FORGERY_TIMEOUT;
}

bool request_timer_awaits_server(const struct transfer *transfer)
{
    const struct session *session = transfer->receiver->session;
    return transfer->accepted_at == 0 && !transfer->download && session->joined &&
           session->answered_at > 0 && uplink_socket_err(session->uplink_socket) == 0;
}

static bool should_give_up(const struct transfer *transfer, double now)
{
    const struct session *session = transfer->receiver->session;
    if (!transfer_is_awaited(transfer)) {
        bool is_empty = !transfer->download || assembly_is_empty(transfer->download->assembly);
        double idle = now - fmax(transfer->active_at, transfer->cancelled_at);
        return idle > (transfer->only_parts && is_empty ? EMPTY_TIMEOUT : UNSOLICITED_TIMEOUT) ||
               !(transfer->download || transfer->stands);
    }
    if (isinf(transfer->deadline))
        return transfer->accepted_at > 0 && forgeries_persist(transfer, now);
    if (transfer->deadline > 0)
        return now >= transfer->deadline;
    if (update_is_searching(&transfer->update))
        return false;
    if (forgeries_persist(transfer, now) || mismatches_persist(transfer, now))
        return true;
    /* A server that answers, and has not yet accepted the request, is fetching or hashing the page.
     */
    double last_answer = transfer->accepted_at > 0 ? transfer->accepted_at : session->answered_at;
    double silence = now - fmax(fmax(transfer->started_at, session->heard_at),
                                session->joined ? last_answer : 0);
    return silence > (session->joined ? SILENCE_TIMEOUT : NO_SERVER_TIMEOUT) &&
           !multicast_receiver_has_unread(session->multicast_receiver);
}

static void give_up(struct transfer *transfer, double now)
{
    const struct session *session = transfer->receiver->session;
    const struct download *download = transfer->download;
    struct error *error = &transfer->error;
    if (only_forgeries_came(transfer) ||
        (transfer->mismatches.count > 0 && download->assembly->checked_pieces == 0)) {
        transfer_end(transfer, EXIT_NOT_AUTHENTIC);
        return;
    }
    if (transfer->refused_by_server != RESULT_OK)
        error_set(error, "the server answers \"%s\"",
                  uplink_result_name(transfer->refused_by_server));
    else if (request_timer_awaits_server(transfer))
        error_set(error, "the server is still fetching or reading the page");
    else if (transfer->receiver->hears_only_foreign)
        session_explain_foreign(session, error);
    else if (session->heard_at < transfer->started_at)
        session_explain_silence(session, error);
    else if (session->answered_at > 0 && session_uplink_is_down(session))
        error_set(error,
                  "%.0f%% of it has arrived, but %s no longer answers; check the uplink, without "
                  "which the server stops sending",
                  download ? floor(100 * assembly_fraction(download->assembly)) : 0,
                  address_format(&session->server).text);
    else if (download)
        error_set(error, "%.0f%% of it has arrived",
                  floor(100 * assembly_fraction(download->assembly)));
    else
        error_set(error, "the link is busy with other pages");
    error_prefix(error, "timed out after %s: ", units_duration(now - transfer->started_at).text);
    transfer_end(transfer, EXIT_TIMED_OUT);
}

/*
 * An unsolicited page that yields to others goes on by itself. The server knows only its own
 * waiters' requests for repeats, so ours would have the rest sent twice.
 */
static bool may_resume_by_itself(const struct transfer *transfer, double now)
{
    return request_pass_has_paused(transfer) &&
           now - transfer->receiver->session->heard_at < IDLE_AFTER &&
           now - transfer->active_at < LONGEST_PAUSE;
}

static bool has_something_to_ask(const struct transfer *transfer, double now)
{
    const struct download *download = transfer->download;
    if (download && download->assembly->backlog > 0)
        return false;
    if (transfer->only_parts)
        return readers_await_version(transfer);
    if (transfer_is_awaited(transfer) || transfer->stands)
        return true;
    /* A small page costs little, however much of it is missing. */
    return download && !may_resume_by_itself(transfer, now) &&
           (download->assembly->frames == 1 ||
            assembly_fraction(download->assembly) >= transfer->receiver->least_overheard);
}

/* After the program was held up, what seems to be missing may only be unread. */
static void request_once_caught_up(struct transfer *transfer, double now)
{
    struct session *session = transfer->receiver->session;
    bool first = transfer->retry.attempts == 0 && (!transfer->download || transfer->only_parts);
    if (!first && multicast_receiver_has_unread(session->multicast_receiver) &&
        transfer->deferrals++ < DEFERRALS_MAX)
        return;
    transfer->deferrals = 0;
    request_send(transfer);
    if (transfer->retry.attempts > 0)
        session_refresh_info(session, now);
    retry_asked(&transfer->retry, now, session->round_trip,
                loop_random_fraction(transfer->receiver->loop));
}

void request_timer_poll(struct transfer *transfer, double now)
{
    const struct session *session = transfer->receiver->session;
    if (should_give_up(transfer, now)) {
        give_up(transfer, now);
        return;
    }
    if (!session->joined || transfer->lacks_room)
        return;
    bool is_due = now >= transfer->retry.due && has_something_to_ask(transfer, now);
    bool is_updating = update_poll(transfer, is_due, now);
    if (!session->uplink_socket)
        return;
    if (is_due && !is_updating)
        request_once_caught_up(transfer, now);
    if (transfer->download && !update_holds_windows(&transfer->update, now))
        windows_poll(transfer, now);
    if (transfer->lease > 0 && now - transfer->kept_at >= transfer->lease / KEEPS_PER_LEASE)
        request_keep(transfer, now);
}
