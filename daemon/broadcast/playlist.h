/* A schedule as the daemon holds it: for each channel, its pages in order. */
#pragma once

#include "schedule/scheduler.h"

#include <stddef.h>

enum {
    PLAYLIST_ENTRIES_MAX = 1000000
};

/* It comes from calloc(). */
struct playlist {
    double slot_seconds;
    size_t count;
    struct playlist_channel {
        struct playlist_entry {
            uint32_t slot;
            char *name;
        } * entries;
        size_t count;
        size_t capacity;
    } channels[SCHEDULER_MAX_CHANNELS];
};

void playlist_free(struct playlist *playlist);

/* False past the limit, out of memory, or for a slot that is not after the channel's last. */
bool playlist_add(struct playlist *playlist, unsigned channel, uint32_t slot, const char *name);
