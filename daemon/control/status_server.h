/* What control.http serves. None of it changes anything. */
#pragma once

#include "daemon/control/subsystems.h"
#include "os/http_server.h"

enum {
    STATUS_SERVER_CONNECTIONS_MAX = 32
};

/* An http_hook, whose argument is the `struct subsystems`. */
void status_server_answer(struct http_exchange *exchange, void *subsystems);
