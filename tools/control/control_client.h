/* The tools' end of a daemon's control socket. */
#pragma once

#include "tools/common/cli.h"

#include <limits.h>
#include <stdio.h>

enum {
    CONSOLE_SOCKET = CLI_LONG_ONLY,
    CONSOLE_OWN_OPTIONS
};

#define CONSOLE_OPTION                                                                             \
    {                                                                                              \
        "socket", required_argument, NULL, CONSOLE_SOCKET                                          \
    }
#define CONSOLE_HELP                                                                               \
    "      --socket PATH  the daemon's control.socket (default: that of your own daemon,\n"        \
    "                     or else /run/pagecast/control)\n"

/* Start it zeroed, but for the path if the user gave one. */
struct control_client {
    const char *path;
    char usual_path[PATH_MAX];
    FILE *answers; /* NULL unless connected */
    int fd;
    char problem[4096];
};

/*
 * Sends a command, connecting if need be, and releases it. Returns the answer; or NULL with the
 * problem set, and `*refused` too if it is the daemon's own.
 */
json_t *control_client_ask(struct control_client *console, json_t *command, bool *refused);

void control_client_close(struct control_client *console);
