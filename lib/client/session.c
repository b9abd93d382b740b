#include "client/session.h"

#include "os/socket.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    INFO_ROOM = 320,      /* enough for a dozen IPv4 channels; the server says if it needs more */
    INFO_EVERY = 30,      /* seconds; a reload may change the channels */
    INFO_LEAST_GAP = 2,   /* seconds between requests that session_refresh_info() causes */
    INFO_RESET_AFTER = 6, /* attempts */
    DOWN_AFTER = 4,       /* seconds without an answer, */
    DOWN_AFTER_REQUESTS = 3, /* to this many */
    REJOIN_WAITING = 5,      /* seconds of silence */
    REJOIN_LISTENING = 60,   /* an idle link is silent too, and a rejoin can cost a packet */
};

static bool on_packet(void *arg, const struct packet *packet, double now)
{
    struct session *session = arg;
    if (session->discovers && packet->tsi != session->tsi)
        return false;
    session->heard_at = session->quiet_since = now;
    session->hooks.packet(session->hooks.arg, packet, now);
    return true;
}

static bool join_channels(struct session *session, struct span channels, struct span source)
{
    struct channel_list list = {.source = session->source};
    if (!channel_list_add(&list, channels, &session->join_error))
        return false;
    char text[64];
    snprintf(text, sizeof text, "%.*s", (int)source.length, source.length ? source.at : "");
    if (!address_is_set(&list.source) && *text && !address_parse(text, 0, &list.source))
        return error_set(&session->join_error, "the server names \"%s\" as its source", text);
    if (!multicast_receiver_join(session->multicast_receiver, &list, &session->join_error))
        return false;

    snprintf(text, sizeof text, " and %u more", list.count - 1);
    snprintf(session->description, sizeof session->description, "%s%s on %s",
             address_format(list.channels).text, list.count > 1 ? text : "", session->interface);
    *session->join_error.text = '\0';
    return true;
}

static void take_info(struct session *session, const struct answer *answer)
{
    double now = loop_now(session->loop);
    if (answer->id == session->info_id)
        session->round_trip = now - session->info_asked_at;
    if (answer->result == RESULT_NEEDS_PADDING && session->info_room < UPLINK_LINE_MAX) {
        session->info_room = UPLINK_LINE_MAX;
        session->info.due = now;
    }
    if (answer->result == RESULT_NO_ZONE)
        error_set(&session->join_error, "%s has no zone for this host's address",
                  address_format(&session->server).text);
    if (answer->result != RESULT_OK)
        return;
    char before[sizeof session->description];
    memcpy(before, session->description, sizeof before);
    if (!join_channels(session, answer->channels, answer->source))
        return;
    session->tsi = answer->tsi;
    session->rate = answer->rate;
    session->joined = true;
    session->info = (struct retry){.due = now + INFO_EVERY};
    if (session->hooks.joined && strcmp(before, session->description) != 0)
        session->hooks.joined(session->hooks.arg);
}

static void on_answer(void *arg, const struct answer *answer)
{
    struct session *session = arg;
    session->answered_at = loop_now(session->loop);
    session->unanswered = 0;
    if (answer->result == RESULT_OK || answer->version > 0)
        session->server_version = answer->version > 0 ? answer->version : 1;
    if (session->discovers && (answer->id == session->info_id || answer->channels.length > 0))
        take_info(session, answer);
    else
        session->hooks.answer(session->hooks.arg, answer);
}

void session_ask(struct session *session, const char *line, size_t room)
{
    if (session->unanswered++ == 0)
        session->unanswered_since = loop_now(session->loop);
    uplink_socket_send(session->uplink_socket, line, room);
}

void session_note_head(struct session *session)
{
    if (session->answered_at == 0)
        session->unanswered = 0;
    if (session->server_version < UPLINK_VERSION)
        session->server_version = UPLINK_VERSION;
}

bool session_uplink_is_down(const struct session *session)
{
    if (session->unanswered == 0)
        return false;
    int err = uplink_socket_err(session->uplink_socket);
    return err == ECONNREFUSED || err == EHOSTUNREACH || err == ENETUNREACH ||
           (session->unanswered >= DOWN_AFTER_REQUESTS &&
            loop_now(session->loop) - session->unanswered_since >= DOWN_AFTER);
}

static void request_info(struct session *session, double now)
{
    if (session->info.attempts > 0 && session->info.attempts % INFO_RESET_AFTER == 0)
        uplink_socket_reset(session->uplink_socket);
    char line[32];
    session->info_id = ++session->last_id;
    session->info_asked_at = now;
    snprintf(line, sizeof line, "INFO id=%u v=%d", session->info_id, UPLINK_VERSION);
    session_ask(session, line, session->info_room);
    retry_asked(&session->info, now, session->round_trip, loop_random_fraction(session->loop));
}

void session_poll(struct session *session, bool waiting, double now)
{
    if (session->discovers && now >= session->info.due)
        request_info(session, now);
    if (now - session->quiet_since < (waiting ? REJOIN_WAITING : REJOIN_LISTENING) ||
        multicast_receiver_has_unread(session->multicast_receiver))
        return;
    session->quiet_since = now;
    if (session->joined &&
        multicast_receiver_rejoin(session->multicast_receiver, &session->join_error))
        *session->join_error.text = '\0';
}

void session_refresh_info(struct session *session, double now)
{
    if (session->info.attempts == 0)
        session->info.due = fmax(now, session->info_asked_at + INFO_LEAST_GAP);
}

static bool read_options(struct session *session, const struct session_options *options,
                         struct error *error)
{
    if (options->source && !address_parse(options->source, 0, &session->source))
        return error_set(error, "the source \"%s\" is not an IP address", options->source);
    if (options->server && !address_resolve(options->server, UPLINK_PORT, &session->server, error))
        return false;
    if (options->server && !options->interface) {
        bool has_route = socket_interface_towards(&session->server, session->interface, error);
        error->is_temporary = !has_route;
        return has_route;
    }
    snprintf(session->interface, sizeof session->interface, "%s",
             options->interface ? options->interface : "lo");
    return socket_find_interface(session->interface, error) > 0;
}

static bool start(struct session *session, const struct session_options *options,
                  struct error *error)
{
    if (!read_options(session, options, error))
        return false;
    session->multicast_receiver =
        multicast_receiver_new(session->loop, session->interface, on_packet, session);
    if (options->server)
        session->uplink_socket =
            uplink_socket_new(session->loop, &session->server, options->tcp, on_answer, session);
    if (!session->multicast_receiver || (options->server && !session->uplink_socket))
        return error_set(error, "out of memory");
    session->discovers = !options->channels;
    if (session->discovers)
        return true;
    session->joined = join_channels(session, span_of(options->channels), (struct span){0});
    *error = session->join_error;
    return session->joined;
}

struct session *session_new(struct loop *loop, const struct session_options *options,
                            const struct session_hooks *hooks, struct error *error)
{
    struct session *session = calloc(1, sizeof *session);
    if (!session) {
        error_set(error, "out of memory");
        return NULL;
    }
    session->loop = loop;
    session->hooks = *hooks;
    session->last_id = (uint32_t)loop_random(loop); /* so that answers are hard to forge blindly */
    session->info_room = INFO_ROOM;
    session->quiet_since = loop_now(session->loop);
    if (start(session, options, error))
        return session;
    session_free(session);
    return NULL;
}

void session_free(struct session *session)
{
    if (!session)
        return;
    uplink_socket_free(session->uplink_socket);
    multicast_receiver_free(session->multicast_receiver);
    free(session);
}

void session_explain_silence(const struct session *session, struct error *error)
{
    int err = session->uplink_socket ? uplink_socket_err(session->uplink_socket) : 0;
    struct address_text server = address_format(&session->server);
    if (*session->join_error.text)
        *error = session->join_error;
    else if (err)
        error_set(error, "cannot reach %s: %s; is pagecastd running there?", server.text,
                  strerror(err));
    else if ((session->discovers && session->answered_at == 0) ||
             (session->answered_at > 0 && session_uplink_is_down(session)))
        error_set(error, "no answer from %s", server.text);
    else if (!session->joined)
        error_set(error, "%s refuses to name its channels; it may be overloaded", server.text);
    else
        error_set(error, "nothing is heard from %s; check the interface, the TTL and the firewall",
                  session->description);
}

void session_explain_foreign(const struct session *session, struct error *error)
{
    error_set(error,
              "only foreign packets are heard on %s; FLUTE from another sender is not saved, as it "
              "lacks pagecast's digests or has another TSI",
              session->description);
}
