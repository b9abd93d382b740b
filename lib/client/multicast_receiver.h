/* Listens to the channels of a downlink, and to the repair port of each. */
#pragma once

#include "os/loop.h"
#include "util/span.h"
#include "wire/packet.h"

enum {
    MULTICAST_RECEIVER_CHANNELS_MAX = 64
};

struct channel_list {
    struct address channels[MULTICAST_RECEIVER_CHANNELS_MAX];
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

/* Takes a packet, and says whether it belongs to the session. It must not change the receiver. */
typedef bool multicast_receiver_hook(void *arg, const struct packet *packet, double now);

struct multicast_receiver;

/* Returns NULL when out of memory. */
struct multicast_receiver *multicast_receiver_new(struct loop *loop, const char *interface,
                                                  multicast_receiver_hook *hook, void *arg);
void multicast_receiver_free(struct multicast_receiver *receiver);

/* Joins what is new in the list and leaves what is gone. */
bool multicast_receiver_join(struct multicast_receiver *receiver, const struct channel_list *list,
                             struct error *error);

/* Leaves and joins again, which reminds a switch that has forgotten us. */
bool multicast_receiver_rejoin(struct multicast_receiver *receiver, struct error *error);

/* Whether packets wait in the kernel. After the program was held up, silence proves nothing. */
bool multicast_receiver_has_unread(const struct multicast_receiver *receiver);

/* Whether packets come faster than they are read, so that some will soon be dropped. */
bool multicast_receiver_is_behind(const struct multicast_receiver *receiver);

struct reception multicast_receiver_reception(const struct multicast_receiver *receiver);
