/* Listens to the channels of a downlink, and to the repair port of each. */
#pragma once

#include "os/address.h"
#include "util/span.h"
#include "wire/packet.h"

#include <event2/event.h>

enum {
    TUNER_CHANNELS_MAX = 64
};

struct channel_list {
    struct address channels[TUNER_CHANNELS_MAX];
    unsigned count;
    struct address source; /* if set, only this sender is heard */
};

/* Adds addresses with commas between them. */
bool channel_list_add(struct channel_list *list, struct span text, struct error *error);

struct reception {
    uint64_t received;
    uint64_t lost;
    uint64_t kernel_drops; /* lost in this host, for want of buffer */
    uint64_t foreign;      /* not of our session */
    int buffer_bytes;
};

/* Takes a packet, and says whether it belongs to the session. It must not change the tuner. */
typedef bool tuner_hook(void *context, const struct packet *packet, double now);

struct tuner;

/* Returns NULL when out of memory. */
struct tuner *tuner_new(struct event_base *base, const char *interface, tuner_hook *hook,
                        void *context);
void tuner_free(struct tuner *tuner);

/* Joins what is new in the list and leaves what is gone. */
bool tuner_tune(struct tuner *tuner, const struct channel_list *list, struct error *error);

/* Leaves and joins again, which reminds a switch that has forgotten us. */
bool tuner_rejoin(struct tuner *tuner, struct error *error);

/* Whether packets wait in the kernel. */
bool tuner_has_unread(const struct tuner *tuner);

struct reception tuner_reception(const struct tuner *tuner);
