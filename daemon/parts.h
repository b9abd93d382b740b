/* The parts of a running daemon that an operator can look at or command. */
#pragma once

#include "reloader.h"
#include "survey.h"
#include "uplinks.h"

struct parts {
    struct context *context;
    struct broadcaster *broadcaster;
    struct uplinks *uplinks;
    struct reloader *reloader;
    struct survey *survey;
};
