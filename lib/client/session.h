/* A client's contact with a server: it finds the channels, joins them and stays joined. */
#pragma once

#include "client/multicast_receiver.h"
#include "client/uplink_socket.h"
#include "receive/retry.h"
#include "util/exit_code.h"

#define SESSION_DEFAULT_SERVER "127.0.0.1:7411"

/* As the user gave them; NULL where not given. The strings are not kept. */
struct session_options {
    const char *server; /* HOST:PORT; NULL for no uplink, which needs `channels` */
    bool tcp;
    const char *interface; /* by default the one towards the server, or else lo */
    const char *channels;  /* GROUP:PORT with commas between; by default the server is asked */
    const char *source;    /* hear only this sender */
};

struct session_hooks {
    void (*packet)(void *arg, const struct packet *packet, double now);
    void (*answer)(void *arg, const struct answer *answer); /* to all but the session's own */
    void (*joined)(void *arg); /* the channels are joined, first or anew; may be NULL */
    void *arg;
};

/* Others only read it, but for `last_id`. */
struct session {
    struct loop *loop;
    struct session_hooks hooks;
    struct address server;
    struct address source;
    char interface[IF_NAMESIZE + 1];
    struct uplink_socket *uplink_socket; /* NULL without an uplink */
    struct multicast_receiver *multicast_receiver;
    uint32_t last_id; /* of a request; whoever sends one takes the next */

    bool joined;
    bool discovers; /* the channels come from INFO */
    struct retry info;
    uint32_t info_id;
    uint32_t tsi;
    double info_asked_at;
    size_t info_room;
    double round_trip;       /* 0 while unknown */
    uint64_t rate;           /* bit/s of one channel; likewise */
    uint32_t server_version; /* of its protocol; likewise */

    unsigned unanswered; /* requests since the last answer */
    double unanswered_since;
    double answered_at;    /* the last answer's time, or 0 */
    char description[160]; /* "239.255.74.1:7420 on lo", once joined */
    struct error join_error;
    double heard_at; /* the last packet's time, or 0 */
    double quiet_since;
};

/* Returns NULL with an error. With `channels`, it joins at once and does not report that. */
struct session *session_new(struct loop *loop, const struct session_options *options,
                            const struct session_hooks *hooks, struct error *error);
void session_free(struct session *session);

/* Call it often while `waiting` for a page, and about once a second otherwise. */
void session_poll(struct session *session, bool waiting, double now);

/* A request had no effect, so the server may have been restarted on other channels. */
void session_refresh_info(struct session *session, double now);

/* Sends a line that is due an answer, of up to `room` bytes. */
void session_ask(struct session *session, const char *line, size_t room);

/* A head that was asked for has come. That counts as an answer only where none ever comes, as it
 * may have been sent for another reason. */
void session_note_head(struct session *session);

bool session_uplink_is_down(const struct session *session);

/* The likeliest reason why nothing arrives, and what to check. */
void session_explain_silence(const struct session *session, struct error *error);

/* What to tell a user who hears only another sender. */
void session_explain_foreign(const struct session *session, struct error *error);

/* For a session that could not be made. */
static inline enum exit_code session_failure_code(const struct error *error)
{
    return error->is_temporary ? EXIT_FAILED : EXIT_USAGE;
}
