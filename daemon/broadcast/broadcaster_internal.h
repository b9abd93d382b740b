/* The inside of a broadcaster, shared by broadcaster.c (ticks and events) and reconfigure.c. */
#pragma once

#include "daemon/broadcast/broadcaster.h"
#include "daemon/broadcast/carousel.h"
#include "daemon/broadcast/playout.h"

struct broadcaster {
    struct sender sender;
    struct carousel *carousel; /* NULL unless some rule pushes */
    struct playout playout;
    struct timer reconfigure; /* brings the active pages' params up to date after a reload */
    struct queue_cursor reconfigure_cursor;
};

/* The callback of the `reconfigure` timer, with the broadcaster. */
void reconfigure_step(void *arg);

/* Brings rates, zones, origins and the carousel in line with the config; false if out of memory. */
bool reconfigure_follow_config(struct broadcaster *broadcaster);
