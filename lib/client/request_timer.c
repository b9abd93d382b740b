#include "client/request_timer.h"

#include "util/units.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

enum {
    LINE_SIZE = 1200, /* fits any IPv6 path */
    ANSWER_ROOM = 64,
    LINES_PER_ROUND = 32,
    DEFERRALS_MAX = 50, /* ticks; on a fast link, something may always be unread */
    LONGEST_PAUSE = 60, /* seconds */
    /* Seconds, when the user set no timeout: */
    NO_SERVER_TIMEOUT = 10,
    FORGERY_TIMEOUT = 10,
    SILENCE_TIMEOUT = 60,
    UNSOLICITED_TIMEOUT = 600,
};

#define SAVE_EVERY 0.25
#define SYMBOLS_SAVED_PER_SECOND 2e6 /* so that large pages are saved less often */
#define IDLE_AFTER 1.0               /* seconds without a packet */

static void request_repair(struct transfer *transfer, char line[LINE_SIZE], size_t used)
{
    struct download *download = transfer->download;
    struct version version = download->announcement.version;
    if (transfer->toi != 0)
        version.toi = transfer->toi;
    used += claim_write_part(&version, line + used);
    used += (size_t)sprintf(line + used, " need=");
    uint32_t from = 0;
    for (int lines = 0;
         lines < LINES_PER_ROUND &&
         reassembly_list_needs(download->reassembly, &from, line + used, LINE_SIZE - used);
         lines++)
        uplink_socket_send(transfer->receiver->session->uplink_socket, line, ANSWER_ROOM);
}

static void send_request(struct transfer *transfer, double now)
{
    struct session *session = transfer->receiver->session;
    const struct download *download = transfer->download;
    char name[NAME_SIZE];
    char line[LINE_SIZE];
    name_encode(transfer->name, name);
    size_t used = (size_t)sprintf(line, "GET /%s id=%" PRIu32 " client=%s", name, transfer->id,
                                  transfer->receiver->identity);
    if (download && reassembly_missing(download->reassembly) < download->layout.symbols) {
        request_repair(transfer, line, used);
        transfer->asked_repair = true;
    } else {
        if (transfer->holds && transfer->held.intact)
            claim_write_whole(&transfer->held.announcement, line + used);
        uplink_socket_send(session->uplink_socket, line, ANSWER_ROOM);
    }
    if (transfer->retry.attempts > 0)
        session_refresh_info(session, now);
    retry_asked(&transfer->retry, now, session->round_trip,
                loop_random_fraction(transfer->receiver->loop));
}

void request_timer_answered(struct transfer *transfer, const struct answer *answer, double now)
{
    transfer->refused_by_server = RESULT_OK;
    switch (answer->result) {
    case RESULT_OK:
        if (transfer->accepted_at == 0)
            transfer->accepted_at = now;
        retry_answered(&transfer->retry, now);
        break;
    case RESULT_CURRENT:
        transfer_end_if_held(transfer, &transfer->held.announcement);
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

/* Forgeries beside a download that moves on do not count against it. */
static bool only_forgeries_came(const struct transfer *transfer)
{
    return transfer->auth_failures > 0 &&
           (!transfer->download || transfer->active_at < transfer->auth_failed_at);
}

/* A download that has moved may only be yielding to other pages. */
static double forgery_timeout(const struct transfer *transfer)
{
    return transfer->download && transfer->active_at > transfer->started_at ? SILENCE_TIMEOUT
                                                                            : FORGERY_TIMEOUT;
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
    if (!transfer->requested)
        return now - transfer->active_at > UNSOLICITED_TIMEOUT ||
               !(transfer->download || transfer->was_requested);
    if (transfer->deadline > 0)
        return now >= transfer->deadline;
    if (only_forgeries_came(transfer) && transfer->auth_failures > 1 &&
        now - transfer->auth_failed_at > forgery_timeout(transfer))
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
    if (only_forgeries_came(transfer)) {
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
    else if (download)
        error_set(error, "%.0f%% of it has arrived",
                  floor(100 - 100.0 * reassembly_missing(download->reassembly) /
                                  download->layout.symbols));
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
    return !transfer->was_requested && transfer->download &&
           reassembly_was_interrupted(transfer->download->reassembly) &&
           now - transfer->receiver->session->heard_at < IDLE_AFTER &&
           now - transfer->active_at < LONGEST_PAUSE;
}

/* After the program was held up, what seems to be missing may only be unread. */
static void request_once_caught_up(struct transfer *transfer, double now)
{
    bool first = transfer->retry.attempts == 0 && !transfer->download;
    if (!first && multicast_receiver_has_unread(transfer->receiver->session->multicast_receiver) &&
        transfer->deferrals++ < DEFERRALS_MAX)
        return;
    transfer->deferrals = 0;
    send_request(transfer, now);
}

void request_timer_poll(struct transfer *transfer, double now)
{
    struct session *session = transfer->receiver->session;
    if (should_give_up(transfer, now)) {
        give_up(transfer, now);
        return;
    }
    if (session->uplink_socket && session->joined && now >= transfer->retry.due &&
        !may_resume_by_itself(transfer, now))
        request_once_caught_up(transfer, now);
    if (transfer->receiver->resumes && transfer->download &&
        transfer->active_at > transfer->saved_at &&
        now - transfer->saved_at >=
            fmax(SAVE_EVERY, transfer->download->layout.symbols / SYMBOLS_SAVED_PER_SECOND)) {
        transfer->saved_at = now;
        download_save_progress(transfer->download); /* a full disk shows at the next symbol */
    }
}
