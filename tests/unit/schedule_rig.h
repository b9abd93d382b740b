/* A scheduler on a mock link, which checks every burst against the contract and keeps a record. */
#pragma once

#include "schedule/zones.h"

enum {
    RIG_PAGES = 300,
    RIG_PACKET = 1000, /* bytes */
};

struct rig_page {
    struct queue queue;
    struct queue_terms terms;
    bool missing; /* its bytes are not at hand */
    unsigned starts;
    unsigned announcements;
    unsigned channel;  /* of the last burst */
    uint32_t position; /* after the last burst */
    uint64_t served;
    double total_wait;
    double longest_wait;
};

struct rig {
    struct zones *zones;
    struct scheduler *scheduler;
    struct scheduler_settings settings;
    double now;
    struct rig_page pages[RIG_PAGES];
    double bytes[SCHEDULER_MAX_CHANNELS];
    char air[128]; /* the first packets: A for page 0, B for page 1, and ! for announcements */
};

/* Each test has a process, and so a rig, of its own. */
extern struct rig rig;

/* Left at 0, the settings mean no discount and one channel of one packet a slot. */
void rig_start(struct scheduler_settings settings);
void rig_stop(void);

/* Left at 0, the weight is 1 and packets have RIG_PACKET bytes. */
void rig_set_terms(unsigned page, struct queue_terms terms);

void rig_request(unsigned page, uint32_t count);
void rig_run(unsigned slots);

/* Runs until there is no work. */
void rig_drain(void);
