/* The inside of a broadcaster, shared by broadcaster.c (the air) and admission.c (the queues). */
#pragma once

#include "broadcaster.h"
#include "packetizer.h"
#include "repeats.h"
#include "slot_clock.h"

struct broadcaster {
    struct context *context;
    struct catalogue *catalogue;
    struct scheduler *scheduler;
    struct slot_clock *clock;
    struct packetizer packetizer; /* with the cache and the downlink */
    uint16_t terms_generation;    /* from 1; it moves on with each reload */
    struct event *retuning;       /* brings the waiting pages' terms up to date after one */
    uint32_t retuning_cursor;
    struct repeats repeats;
};

/* Starts the slot clock if there is anything to send. */
void broadcaster_wake(struct broadcaster *broadcaster);

/* Gives a page's queues the terms that its version and the config call for. */
void admission_set_terms(struct broadcaster *broadcaster, struct page *page, double slots);

void admission_drop_repair(struct broadcaster *broadcaster, struct page *page);
