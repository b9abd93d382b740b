/* The real client, on a host of its own in a scenario. */
#pragma once

#include "client/client.h"
#include "tests/virtual/scenario.h"

struct site_options {
    struct host_link link;
    bool knows_channel; /* so it does not ask with INFO */
    bool listens;       /* it keeps pages that it has not asked for */
    bool takes_heads;   /* as a gateway does */
    double least_overheard;
    const char *key;
    uint64_t room; /* for downloads, as in a cache; 0 for no limit */
};

struct site {
    struct scenario *scenario;
    struct host *host;
    struct client *client;
    int directory;
    uint64_t room;
    uint64_t reserved;

    unsigned saved;
    unsigned outcomes;
    /* Of the latest outcome: */
    double ended_at;
    enum exit_code code;
    struct error error;

    double noticed_at; /* of the latest warning */
    struct error notice;
};

struct site *site_new(struct scenario *scenario, struct site_options options);
void site_free(struct site *site);

/* As client_request(). */
void site_get(struct site *site, const char *name, double timeout);

/* Whether it has saved what scenario_put() wrote. */
bool site_holds(const struct site *site, const char *name, size_t size, unsigned version);

/* Counts the datagrams that it sent with this start. `times`, if given, gets the first `room`. */
size_t site_requests(const struct site *site, const char *start, double *times, size_t room);
