/* A scheduler on a mock link, which checks every burst against the contract and keeps a record. */
#pragma once

#include "schedule/zones.h"

enum {
    FIXTURE_PAGES = 300,
    FIXTURE_PACKET = 1000, /* bytes */
};

struct fixture_page {
    struct queue queue;
    struct queue_params params;
    bool missing; /* its bytes are not at hand */
    unsigned starts;
    unsigned announcements;
    unsigned channel;  /* of the last burst */
    uint32_t position; /* after the last burst */
    uint64_t served;
    double total_wait;
    double longest_wait;
};

struct fixture {
    struct zones *zones;
    struct scheduler *scheduler;
    struct scheduler_settings settings;
    double now;
    struct fixture_page pages[FIXTURE_PAGES];
    double bytes[SCHEDULER_MAX_CHANNELS];
    char air[128]; /* the first packets: A for page 0, B for page 1, and ! for announcements */
};

/* Each test has a process, and so a fixture, of its own. */
extern struct fixture fixture;

/* Left at 0, the settings mean no discount and one channel of one packet a slot. */
void fixture_start(struct scheduler_settings settings);
void fixture_stop(void);

/* Left at 0, the weight is 1 and packets have FIXTURE_PACKET bytes. */
void fixture_set_params(unsigned page, struct queue_params params);

void fixture_request(unsigned page, uint32_t count);
void fixture_run(unsigned slots);

/* Runs until there is no work. */
void fixture_drain(void);
