#include "daemon/broadcast/playlist.h"

#include <stdlib.h>
#include <string.h>

struct playlist *playlist_new(double slot_seconds)
{
    struct playlist *playlist = calloc(1, sizeof *playlist);
    if (playlist)
        playlist->slot_seconds = slot_seconds;
    return playlist;
}

void playlist_free(struct playlist *playlist)
{
    for (size_t channel = 0; playlist && channel < SCHEDULER_MAX_CHANNELS; channel++) {
        struct running_order *order = &playlist->channels[channel];
        for (size_t i = 0; i < order->count; i++)
            free(order->entries[i].name);
        free(order->entries);
    }
    free(playlist);
}

bool playlist_add(struct playlist *playlist, unsigned channel, uint32_t slot, const char *name)
{
    struct running_order *order = &playlist->channels[channel];
    if (playlist->count == PLAYLIST_ENTRIES_MAX ||
        (order->count > 0 && slot <= order->entries[order->count - 1].slot))
        return false;
    if (order->count == order->room) {
        struct playlist_entry *grown =
            reallocarray(order->entries, 2 * order->room + 16, sizeof *grown);
        if (!grown)
            return false;
        order->entries = grown;
        order->room = 2 * order->room + 16;
    }
    char *copy = strdup(name);
    if (!copy)
        return false;
    order->entries[order->count++] = (struct playlist_entry){slot, copy};
    playlist->count++;
    return true;
}
