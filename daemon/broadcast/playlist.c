#include "daemon/broadcast/playlist.h"

#include <stdlib.h>
#include <string.h>

void playlist_free(struct playlist *playlist)
{
    for (size_t channel = 0; playlist && channel < SCHEDULER_MAX_CHANNELS; channel++) {
        struct playlist_channel *list = &playlist->channels[channel];
        for (size_t i = 0; i < list->count; i++)
            free(list->entries[i].name);
        free(list->entries);
    }
    free(playlist);
}

bool playlist_add(struct playlist *playlist, unsigned channel, uint32_t slot, const char *name)
{
    struct playlist_channel *list = &playlist->channels[channel];
    if (playlist->count == PLAYLIST_ENTRIES_MAX ||
        (list->count > 0 && slot <= list->entries[list->count - 1].slot))
        return false;
    if (list->count == list->capacity) {
        struct playlist_entry *grown =
            reallocarray(list->entries, 2 * list->capacity + 16, sizeof *grown);
        if (!grown)
            return false;
        list->entries = grown;
        list->capacity = 2 * list->capacity + 16;
    }
    char *copy = strdup(name);
    if (!copy)
        return false;
    list->entries[list->count++] = (struct playlist_entry){slot, copy};
    playlist->count++;
    return true;
}
