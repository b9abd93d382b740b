/* Takes accepted requests and gets their pages on the air: scheduler, slot clock and downlink. */
#pragma once

#include "catalogue.h"

/* A request for a fresh page. */
struct wish {
    uint32_t count;
    uint64_t client;  /* a keyed hash of its name, or 0 */
    struct span need; /* empty for the whole page */
    double arrival;   /* clock_now() */
};

enum admission {
    ADMISSION_QUEUED,
    ADMISSION_REPAIR,
    ADMISSION_REPEAT, /* the client waits already */
    ADMISSION_FAILED, /* out of memory */
};

struct broadcaster;

/* Returns NULL with an error. */
struct broadcaster *broadcaster_new(struct context *context, struct identifiers *identifiers,
                                    struct error *error);
void broadcaster_free(struct broadcaster *broadcaster);

/* The pages that it can send. */
struct catalogue *broadcaster_catalogue(const struct broadcaster *broadcaster);

enum admission broadcaster_admit(struct broadcaster *broadcaster, struct page *page,
                                 const struct wish *wish, double now);

/* Runs a tick that is due, from within a long stretch of other work. It frees no page. */
void broadcaster_keep_time(struct broadcaster *broadcaster);
