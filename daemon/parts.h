/* The parts of a running daemon that an operator can look at or command. */
#pragma once

#include "daemon/reloader.h"
#include "daemon/survey.h"
#include "daemon/uplink/listeners.h"

struct parts {
    struct context *context;
    struct broadcaster *broadcaster;
    struct listeners *uplinks;
    struct reloader *reloader;
    struct survey *survey;
};
