/* One page that a client is receiving, from the first request to the outcome. */
#pragma once

#include "client/client.h"
#include "client/finalizer.h"
#include "client/version_record.h"
#include "os/thread_pool.h"
#include "receive/early_packets.h"
#include "receive/retry.h"

/* What the transfers of one client share. */
struct receiver {
    struct loop *loop;
    struct client_hooks hooks;
    bool resumes;
    struct session *session;
    struct thread_pool *workers;
    EVP_PKEY *key;
    char identity[17]; /* for client=, by which the server knows a repeat */
    struct early_packets early_packets;
    uint64_t refusals;
    unsigned finalizing;
    bool hears_only_foreign; /* packets have come for a while, but no announcement of ours */
    void (*ended)(struct receiver *receiver); /* some transfer has; look for it soon */
};

bool receiver_trusts(const struct receiver *receiver, const struct announcement *announcement);

enum transfer_state {
    TRANSFER_RECEIVING,
    TRANSFER_FINALIZING, /* a worker has the download */
    TRANSFER_ENDED,
};

struct transfer {
    struct job job;
    TAILQ_ENTRY(transfer) link;
    struct receiver *receiver;
    char name[NAME_SIZE];
    struct output_path target;
    bool requested;
    bool was_requested; /* it is requested, or once was */
    enum transfer_state state;

    bool holds; /* the target is a known version of this page */
    struct version_record held;
    struct download *download;
    uint32_t tsi;
    uint32_t toi; /* under which the download's packets come, or 0 while that is not known */
    struct finalizer finalizer;

    uint32_t id;
    unsigned deferrals; /* of the request that is due */
    struct retry retry;
    bool pass_repeats; /* a symbol has come twice, so the missing ones were lost */
    bool asked_repair;
    double accepted_at;            /* when the server first said OK, or 0 */
    enum result refused_by_server; /* for now; RESULT_OK if not */
    double started_at;
    double deadline; /* 0 for none */
    double active_at;
    double saved_at;
    double auth_failed_at;  /* since when only what is not authentic has come, or 0 */
    unsigned auth_failures; /* how often that came */
    bool was_corrupt;

    enum exit_code code;
    struct error error;
};

/* Returns NULL when out of memory. */
struct transfer *transfer_new(struct receiver *receiver, const char *name,
                              const struct output_path *target, double now);

/* Not while it is finalizing. */
void transfer_free(struct transfer *transfer);

/* Makes it requested, and takes up a partial download if there is one. */
void transfer_request(struct transfer *transfer, double timeout, double now);

/* The rest are for a transfer that is receiving. */

/* Whether packets of this object are the transfer's. */
bool transfer_is_object(const struct transfer *transfer, uint32_t tsi, uint32_t toi);

/* Takes an announcement of the page, whose signature is checked. */
void transfer_announced(struct transfer *transfer, const struct announcement *announcement,
                        uint32_t tsi, double now);

/* Ends it if the target had these bytes when it began, and still has. Returns whether it did. */
bool transfer_end_if_held(struct transfer *transfer, const struct announcement *announcement);

/* Something claimed to be the page, and was not. */
void transfer_note_auth_failure(struct transfer *transfer, const char *reason, double now);

void transfer_drop_download(struct transfer *transfer);
void transfer_add(struct transfer *transfer, const struct packet *packet, double now);
void transfer_end(struct transfer *transfer, enum exit_code code);
