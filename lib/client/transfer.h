/* One page that a client is receiving, from the first request to the outcome. */
#pragma once

#include "client/client.h"
#include "client/finalizer.h"
#include "client/update.h"
#include "client/version_record.h"
#include "os/thread_pool.h"
#include "receive/early_packets.h"
#include "receive/retry.h"

/* Without a key, an older version is believed after this silence: clocks can be set back. */
#define TRANSFER_SUPERSEDE_AFTER 2.0

/* What the transfers of one client share. */
struct receiver {
    struct loop *loop;
    struct client_hooks hooks;
    bool resumes;
    double least_overheard;
    struct session *session;
    struct thread_pool *workers; /* NULL once the client has stopped */
    EVP_PKEY *key;
    char identity[17]; /* for client=, by which the server knows a repeat */
    struct early_packets early_packets;
    struct rival_budget rival_budget;
    uint64_t refusals;
    double authentic_at; /* when the key last fitted a head, or a page not asked for */
    unsigned finalizing;
    unsigned searches; /* of old copies */
    unsigned readers;
    uint64_t window_max; /* bytes */
    bool closing;
    bool hears_only_foreign; /* packets have come for a while, but no announcement of ours */
    void (*poll_soon)(struct receiver *receiver); /* some transfer has ended, or has work to do */
};

bool receiver_trusts(const struct receiver *receiver, const struct announcement *announcement);

enum transfer_state {
    TRANSFER_RECEIVING,
    TRANSFER_FINALIZING, /* a worker has the download */
    TRANSFER_ENDED,
};

/* What has been asked for on behalf of readers; see windows.h. */
struct windows {
    double *asked_at;     /* by piece; 0 if it is not asked for */
    uint64_t first_start; /* the bytes that were asked for before the version was known */
    uint64_t first_end;
    struct retry retry;
    struct windows_arrivals {
        uint32_t asked_piece; /* the latest to get a symbol, of those that are asked for */
        uint32_t pass_piece;  /* and of the others */
        bool has_pass;
    } latest, settled;   /* now and one poll ago, since the two ports are read in any order */
    uint32_t pass_start; /* the piece at which the pass was joined */
    double pass_heard_at;
    uint32_t repaired_end; /* the stripe after the last whose repair was asked for */
    double asked_again_at;
    uint32_t overheard_piece; /* of the latest symbol that was sent for others, useful or not */
    double overheard_at;      /* when such symbols last went on to a following piece */
    bool lossy;
    bool beside_pass; /* a reader of the whole page has had more than its first window */
};

/* What has claimed to be the page, and was not. */
struct suspicion {
    double since;
    unsigned count;
};

struct transfer {
    struct job job;
    TAILQ_ENTRY(transfer) link;
    struct receiver *receiver;
    char name[NAME_SIZE];
    struct output_path target;
    LIST_HEAD(, reader) readers;
    enum transfer_state state;

    struct version_record held;
    struct download *download;
    uint64_t reserved; /* bytes */
    uint32_t tsi;
    uint32_t toi;        /* under which the download's packets come, or 0 while that is not known */
    double confirmed_at; /* when the download was last known to be current, or 0 */
    enum form latest_form; /* of the latest symbol of a pass */
    struct update update;
    struct finalizer finalizer;

    uint32_t id;
    unsigned deferrals; /* of the request that is due */
    struct retry retry;
    struct windows windows;
    double accepted_at;            /* when the server first said OK, or 0 */
    uint32_t accepted_toi;         /* in its latest OK */
    uint64_t server_done;          /* by its latest WAIT */
    enum result refused_by_server; /* for now; RESULT_OK if not */
    double lease;                  /* seconds, or 0 */
    double kept_at;
    double cancelled_at;
    double started_at;
    double deadline; /* 0 for none */
    double active_at;
    double heard_at;      /* the latest packet of the download, useful or not */
    double progressed_at; /* here or at the server */
    double saved_at;
    struct suspicion forgeries;  /* announcements and whole pages, since the last progress */
    uint32_t forged_toi;         /* of the latest */
    struct suspicion mismatches; /* pieces, since one last matched */

    enum exit_code code;
    struct error error;

    bool requested;     /* by client_request() */
    bool was_requested; /* it is requested or read, or once was */
    bool stands;        /* nobody waits any more, but the request was not cancelled */
    bool only_parts;    /* the rest of the page is not asked for, and no room is kept for it */
    bool holds;         /* the target is a known version of this page */
    bool has_reserved;
    bool lacks_room;   /* for now, so it asks for nothing and stores nothing */
    bool has_symbols;  /* from a pass, so `latest_form` is set */
    bool needs_list;   /* the whole page failed its digest, so each piece must be checked */
    bool pass_repeats; /* a symbol has come twice, so the missing ones were lost */
    bool asked_whole;  /* or for all that is missing; since the last CANCEL */
    bool asked_repair;
    bool claimed_held; /* so the answer CURRENT speaks of the target */
    bool told_to_wait;
    bool was_corrupt;
};

/* Returns NULL when out of memory. */
struct transfer *transfer_new(struct receiver *receiver, const char *name,
                              const struct output_path *target, double now);

/* Not while it is finalizing, or has readers. */
void transfer_free(struct transfer *transfer);

/* Finds or makes the transfer for a request or a reader. NULL past the limit, or out of memory. */
struct transfer *client_transfer(struct client *client, const char *name,
                                 const struct output_path *target);

/* Call it before a transfer ceases to be awaited, as it then counts as unsolicited. */
void receiver_limit_unsolicited(struct receiver *receiver);

/* Frees the disk of one download that nobody waits for. Returns false if there is none. */
bool receiver_drop_unawaited(struct receiver *receiver, const struct transfer *except);

static inline bool transfer_is_awaited(const struct transfer *transfer)
{
    return transfer->requested || !LIST_EMPTY(&transfer->readers);
}

/* Takes up a partial download, if there is one and the transfer has none. */
void transfer_resume(struct transfer *transfer, double now);

/* Somebody starts to wait for it, where nobody did. */
void transfer_await(struct transfer *transfer, double timeout, double now);

/* The rest are for a transfer that is receiving. */

/* Whether packets of this object are the transfer's. */
bool transfer_is_object(const struct transfer *transfer, uint32_t tsi, uint32_t toi);

/* Takes an announcement of the page, whose signature is checked. */
void transfer_announced(struct transfer *transfer, const struct announcement *announcement,
                        const struct packet *packet, double now);

/* The download's version has been announced again. `partial` is as in that packet. */
void transfer_confirm(struct transfer *transfer, bool partial, double now);

/* Ends it if the target had these bytes when it began, and still has. Returns whether it did. */
bool transfer_end_if_held(struct transfer *transfer, const struct announcement *announcement);

/* Something claimed to be the page, and was not. */
void transfer_note_forgery(struct transfer *transfer, uint32_t toi, const char *reason, double now);

/* Sets `only_parts` by what the waiters want, and the server can do. */
void transfer_choose_scope(struct transfer *transfer, double now);

void transfer_drop_download(struct transfer *transfer);
void transfer_add(struct transfer *transfer, const struct packet *packet, double now);

/* The download has gained something other than by a packet. This may finalize it. */
void transfer_progressed(struct transfer *transfer, double now);

/* Checks, reserves and saves what is due. */
void transfer_poll(struct transfer *transfer, double now);

/* Ends it, as the disk has failed with this errno. */
void transfer_fail(struct transfer *transfer, int err);

/* The same by errno, after which the download's map may claim a symbol that is not there. */
void transfer_fail_storage(struct transfer *transfer);

void transfer_end(struct transfer *transfer, enum exit_code code);
