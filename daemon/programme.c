#include "daemon/programme.h"

#include <stdlib.h>
#include <string.h>

struct programme *programme_new(double slot_seconds)
{
    struct programme *programme = calloc(1, sizeof *programme);
    if (programme)
        programme->slot_seconds = slot_seconds;
    return programme;
}

void programme_free(struct programme *programme)
{
    for (size_t channel = 0; programme && channel < SCHEDULER_MAX_CHANNELS; channel++) {
        struct running_order *order = &programme->channels[channel];
        for (size_t i = 0; i < order->count; i++)
            free(order->entries[i].name);
        free(order->entries);
    }
    free(programme);
}

bool programme_add(struct programme *programme, unsigned channel, uint32_t slot, const char *name)
{
    struct running_order *order = &programme->channels[channel];
    if (programme->count == PROGRAMME_ENTRIES_MAX ||
        (order->count > 0 && slot <= order->entries[order->count - 1].slot))
        return false;
    if (order->count == order->room) {
        struct programme_entry *grown =
            reallocarray(order->entries, 2 * order->room + 16, sizeof *grown);
        if (!grown)
            return false;
        order->entries = grown;
        order->room = 2 * order->room + 16;
    }
    char *copy = strdup(name);
    if (!copy)
        return false;
    order->entries[order->count++] = (struct programme_entry){slot, copy};
    programme->count++;
    return true;
}
