/* Receives pages, requested or unsolicited, on the caller's event loop. */
#pragma once

#include "client/output_path.h"
#include "client/session.h"
#include "util/exit_code.h"
#include "wire/fdt.h"
#include "wire/head.h"

enum {
    CLIENT_REQUESTED_MAX = 256,    /* pages requested at once */
    CLIENT_UNSOLICITED_MAX = 128,  /* others under way; the one silent longest makes room */
    CLIENT_WRITE_QUEUE_MAX = 4096, /* whole ones that wait for the disk; more are skipped */
};

struct client_options {
    struct session_options session;
    const char *key; /* a public key's file; with it, only what it signed is kept */
    bool resumes;    /* what has arrived of a page stays on disk if it is not finished */
    double
        least_overheard; /* the fraction of an unsolicited page from which its rest is asked for */
};

/* The end of a page's transfer. It is valid during the hook. */
struct outcome {
    const char *name;
    bool requested;
    bool was_requested; /* it is requested, or once was */
    enum exit_code code;
    const char *error;                       /* unless EXIT_DONE */
    bool unchanged;                          /* the target held this version already */
    const struct announcement *announcement; /* with EXIT_DONE */
    double seconds;
};

/* An authentic head. It is valid during the hook. */
struct heard_head {
    const struct head *head;
    const uint8_t *bytes; /* as it was sent */
    size_t size;
    double age; /* seconds */
};

/* Only `finished` may request pages or open and close readers, and none may free the client. */
struct client_hooks {
    /* Whether to keep a page that was not asked for, and where. NULL keeps none. */
    bool (*choose_path)(void *arg, const struct announcement *announcement,
                        struct output_path *target);
    /* Once for each requested page, and each other one that was saved, failed or is gone. */
    void (*finished)(void *arg, const struct outcome *outcome);
    /* Something that the user should know, with its syslog priority. May be NULL. */
    void (*notice)(void *arg, int priority, const char *text);
    void *arg;
    /* Optional: whether a download may take this much disk, and that it no longer does. */
    bool (*reserve)(void *arg, uint64_t size, bool was_requested);
    void (*release)(void *arg, uint64_t size);
    /* Optional: the largest page that `reserve` could allow. With it, free disk is their concern.
     */
    uint64_t (*room)(void *arg);
    /* Optional: takes every head, also a replayed one. Only with it are web names received. */
    void (*head)(void *arg, const struct heard_head *heard);
};

struct client;

/* Returns NULL with an error; session_failure_code() gives its exit code. */
struct client *client_new(struct loop *loop, const struct client_options *options,
                          const struct client_hooks *hooks, struct error *error);

/*
 * For when the loop has ended for good: reports the outcomes that it did not get to. A page that is
 * in place is never reported again, so this is the last chance to learn of it.
 */
void client_stop(struct client *client);

/* Reports no outcomes. */
void client_free(struct client *client);

/*
 * Asks for a page by its clean name; it must not be requested already. The target's descriptors
 * must outlive the transfer. With a `timeout` of 0 seconds, the client waits for as long as packets
 * arrive. Returns false past the limit, or out of memory.
 */
bool client_request(struct client *client, const char *name, const struct output_path *target,
                    double timeout);

/*
 * Takes up what an earlier process left of a page, as an unsolicited one, and asks for the rest.
 * Returns false if there is nothing to take up.
 */
bool client_resume(struct client *client, const char *name, const struct output_path *target);

/* From now on the page is received as an unsolicited one is: within their limit, and for a while.
 */
void client_abandon(struct client *client, const char *name);

/* Whether the key, if there is one, signed this. */
bool client_trusts(const struct client *client, const struct announcement *announcement);

/* Like head_parse(), with the client's key. */
bool client_parse_head(const struct client *client, const uint8_t *bytes, size_t size,
                       struct head *head);

/* Whether some of the page is here, and not yet in place. `sha256` may be NULL for any version. */
bool client_is_receiving(const struct client *client, const char *name, const uint8_t *sha256);

/* What is known of the way to the server, and from it. */
struct client_link {
    bool has_uplink;
    bool takes_urls;    /* or nothing speaks against it yet */
    bool is_down;       /* the latest requests had no answer */
    double dead_since;  /* the first of them; 0 unless it is down, and no one-way uplink */
    double round_trip;  /* or 0 */
    double answered_at; /* or 0 */
    double heard_at;    /* the last packet's time, or 0 */
};

struct client_link client_link(const struct client *client);

/* The likeliest reason why nothing arrives, and what to check. */
void client_explain_silence(const struct client *client, struct error *error);

/* Over the requested pages that are under way, in bytes of the plain form. */
struct progress {
    uint64_t received;
    uint64_t size;
};

struct progress client_progress(const struct client *client);

/* The bytes of disk that downloads have filled so far. */
uint64_t client_disk_usage(const struct client *client);

struct reception client_reception(const struct client *client);

/* Announcements and pages that were dropped as not authentic. */
uint64_t client_refusals(const struct client *client);
