/* The event loop on this host's clock and network. Run it with event_base_dispatch(). */
#pragma once

#include "os/loop.h"

/* Returns NULL with errno set. */
struct loop *system_loop_new(void);
void system_loop_free(struct loop *loop);
