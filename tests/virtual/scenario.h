/*
 * The real daemon on a virtual network, with a record of all that it sends and is sent. A test
 * overrides a few settings, acts, lets time pass, and holds the record to limits.
 */
#pragma once

#include "daemon/server.h"
#include "tests/virtual/network.h"

#include <criterion/criterion.h>

#define SCENARIO_SERVER "192.0.2.1:7411"

/* Each text is pasted into the config. Whatever is left out has the default that is shown. */
struct overrides {
    const char *rate;     /* "10Mbit", for each channel */
    const char *downlink; /* further settings of that section */
    const char *config;   /* further sections */
    const char *origins;  /* the settings of that section, but for cache_dir */
    unsigned channels;    /* 1 */
    bool keeps_state;
    bool has_zones; /* in `config`, so the channels get no addresses */
    uint64_t seed;
};

/* A packet on the downlink. */
struct sent {
    double time;
    unsigned channel;
    size_t bytes; /* with the IP and UDP headers */
    enum packet_kind kind;
    enum form form;
    uint32_t symbol;
    uint32_t toi;  /* for an announcement, the one that it announces */
    char page[32]; /* for a head, its key without the first slash */
};

/* A datagram on the uplink. */
struct asked {
    double time;
    const struct host *host;
    char text[128]; /* its start */
};

struct scenario {
    struct virtual_network *network;
    struct host *host; /* the daemon's */
    struct server *server;
    char directory[64];
    char config_path[96];
    struct host_config_source source;

    struct sent *sent;
    size_t sent_count;
    struct asked *asked;
    size_t asked_count;
    char answer[128]; /* the start of the daemon's latest */

    /* Sees each packet on the downlink. May be NULL. */
    void (*on_packet)(const struct packet *packet, double now);
    /* For what is not on the virtual network; see network_hooks. May be NULL. */
    bool (*is_busy)(struct scenario *scenario);
    SLIST_HEAD(, web_server) web_servers;
};

/* With the daemon started. Free its sites and web servers first. */
struct scenario *scenario_new(struct overrides overrides);
void scenario_free(struct scenario *scenario);

void scenario_stop_daemon(struct scenario *scenario);
void scenario_start_daemon(struct scenario *scenario);
void scenario_reload(struct scenario *scenario, struct overrides overrides);

/* Seconds since the scenario began. All times here count from then. */
double scenario_now(const struct scenario *scenario);
void scenario_run(struct scenario *scenario, double seconds);

/* Keeps a host's loop from running, from now on. */
void scenario_stall(struct scenario *scenario, struct host *host, double seconds);

/* The bytes of a page of this size and version. The caller frees them. */
uint8_t *scenario_content(size_t size, unsigned version);

/* Adds or replaces a page in one step. */
void scenario_put(struct scenario *scenario, const char *name, size_t size, unsigned version);
void scenario_put_bytes(struct scenario *scenario, const char *name, const uint8_t *bytes,
                        size_t size, unsigned version);
void scenario_delete(struct scenario *scenario, const char *name);

/* Sends the daemon a datagram, and lets it handle that. */
void scenario_ask(struct scenario *scenario, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Runs commands of the control socket, as a JSON array, and asserts that they succeed. */
void scenario_command(struct scenario *scenario, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* A number of the status, by a path such as "channels.0.use"; NAN if there is none. */
double scenario_status(struct scenario *scenario, const char *path);

/* Selects packets. What is left out selects all. */
struct filter {
    const char *page;
    unsigned channel; /* from 1 */
    double from;
    double until; /* not included */
};

struct traffic_sum {
    double bytes;
    unsigned packets[PACKET_KINDS];
    unsigned passes; /* how often symbol 0 was sent */
    double first;    /* the times of the packets */
    double last;
};

struct traffic_sum scenario_sum(const struct scenario *scenario, struct filter filter);

/* The most bytes that left in any span of this length, both ends included. */
double scenario_peak(const struct scenario *scenario, double seconds);

#define expect_between(value, least, most)                                                         \
    do {                                                                                           \
        double value_ = (value);                                                                   \
        cr_expect(value_ >= (least) && value_ <= (most), "%s is %.9g, not from %.9g to %.9g",      \
                  #value, value_, (double)(least), (double)(most));                                \
    } while (0)

#define expect_equal(value, expected) expect_between(value, (expected)-1e-6, (expected) + 1e-6)
