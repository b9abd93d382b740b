/* Receives pages, asked for or overheard, on the caller's event loop. */
#pragma once

#include "client/output_path.h"
#include "client/session.h"
#include "util/exit_code.h"
#include "wire/fdt.h"

enum {
    CLIENT_WANTED_MAX = 256, /* pages asked for at once */
    CLIENT_UNSOLICITED_MAX =
        128, /* others under way; past that, the one silent longest is dropped */
    CLIENT_BACKLOG_MAX =
        4096, /* whole ones that wait for the disk; past that, others are skipped */
};

struct client_options {
    struct session_options session;
    const char *key; /* a public key's file; with it, only what it signed is kept */
    bool resumes;    /* what has arrived of a wanted page stays on disk if it is not finished */
};

/* The end of a page's transfer. It is valid during the hook. */
struct outcome {
    const char *name;
    bool wanted;
    bool asked; /* it is wanted, or once was */
    enum exit_code code;
    const char *problem;                     /* unless EXIT_DONE */
    bool unchanged;                          /* the target held this version already */
    const struct announcement *announcement; /* with EXIT_DONE */
    double seconds;
};

/* Only `finished` may call client_want(), and none may free the client. */
struct client_hooks {
    /* Whether to keep a page that was not asked for, and where. NULL keeps none. */
    bool (*place)(void *context, const struct announcement *announcement,
                  struct output_path *target);
    /* Once for each wanted page, and for each other one that was saved, could not be, or is gone.
     */
    void (*finished)(void *context, const struct outcome *outcome);
    /* Something that the user should know, with its syslog priority. May be NULL. */
    void (*notice)(void *context, int priority, const char *text);
    void *context;
    /* Optional: whether a download may take this much disk, and that it no longer does. */
    bool (*reserve)(void *context, uint64_t size, bool asked);
    void (*release)(void *context, uint64_t size);
};

struct client;

/* Returns NULL with an error; session_failure_code() gives its exit code. */
struct client *client_new(struct loop *loop, const struct client_options *options,
                          const struct client_hooks *hooks, struct error *error);

/*
 * For when the loop has ended for good: reports the outcomes that it did not get to. A page that is
 * in place is never news again, so this is the last chance to learn of it.
 */
void client_stop(struct client *client);

/* Reports no outcomes. */
void client_free(struct client *client);

/*
 * Asks for a page by its clean name; it must not be wanted already. The target's descriptors must
 * outlive the transfer. With a `timeout` of 0 seconds, the client waits for as long as the downlink
 * shows life. Returns false past the limit, or out of memory.
 */
bool client_want(struct client *client, const char *name, const struct output_path *target,
                 double timeout);

/* From now on the page is pursued as an overheard one is: within their limit, and for a while. */
void client_unwant(struct client *client, const char *name);

/* Whether the key, if there is one, signed this. */
bool client_trusts(const struct client *client, const struct announcement *announcement);

/* Over the wanted pages that are under way, in bytes on the air. */
struct progress {
    uint64_t received;
    uint64_t size;
};

struct progress client_progress(const struct client *client);

struct reception client_reception(const struct client *client);

/* Announcements and pages that were dropped as not authentic. */
uint64_t client_refusals(const struct client *client);
