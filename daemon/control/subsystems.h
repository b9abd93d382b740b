/* The parts of a running daemon that an operator can look at or command. */
#pragma once

#include "daemon/control/reloader.h"
#include "daemon/control/top_queues.h"
#include "daemon/uplink/listeners.h"

struct subsystems {
    struct context *context;
    struct broadcaster *broadcaster;
    struct sender *sender; /* the broadcaster's */
    struct listeners *uplinks;
    struct reloader *reloader;
    struct top_queues *top_queues;
};
