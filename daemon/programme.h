/* A schedule as the daemon holds it: for each channel, its pages in order. */
#pragma once

#include "schedule/scheduler.h"

#include <stddef.h>

enum {
    PROGRAMME_ENTRIES_MAX = 1000000
};

struct programme {
    double slot_seconds;
    size_t count;
    struct running_order {
        struct programme_entry {
            uint32_t slot;
            char *name;
        } * entries;
        size_t count;
        size_t room;
    } channels[SCHEDULER_MAX_CHANNELS];
};

/* Returns NULL when out of memory. */
struct programme *programme_new(double slot_seconds);
void programme_free(struct programme *programme);

/* Returns false past the limit, out of memory, or for a slot that is not after the channel's last.
 */
bool programme_add(struct programme *programme, unsigned channel, uint32_t slot, const char *name);
