/* The tools' end of a daemon's control socket. */
#pragma once

#include "os/unix_socket.h"
#include "tools/common/cli.h"

#include <limits.h>
#include <signal.h>
#include <stdio.h>

/* A row for a table of options. */
#define CONTROL_OPTION_SOCKET(client)                                                              \
    "--socket", "PATH",                                                                            \
        "the daemon's control.socket (default: that of your own daemon, or "                       \
        "else " UNIX_SOCKET_OF_SYSTEM ")",                                                         \
        OPTION_TEXT(&(client)->path)

/* Start it zeroed, but for the first two. */
struct control_client {
    const char *path;                       /* NULL for the default */
    const volatile sig_atomic_t *cancelled; /* or NULL; a signal that sets it ends the wait */
    char default_path[PATH_MAX];
    FILE *answers; /* NULL unless connected */
    int fd;
    char error_text[4096];
    int error_code; /* EXIT_USAGE if the daemon refused the command, and else EXIT_FAILED */
};

/* Sends a command, connecting if need be, and releases it. Returns the answer, or NULL. */
json_t *control_client_ask(struct control_client *client, json_t *command);

void control_client_close(struct control_client *client);
