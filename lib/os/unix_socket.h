/* The Unix socket between the daemon and the commands that control it. */
#pragma once

#include "util/error.h"

#include <limits.h>

#define UNIX_SOCKET_OF_SYSTEM "/run/pagecast/control"

/* Where a daemon of this user listens by default. False if the user has no such place. */
bool unix_socket_default(char path[PATH_MAX]);

/*
 * Makes the directory if need be, and replaces a socket that nobody listens on. Its owner and group
 * may connect. Returns a non-blocking socket, or -1 with an error.
 */
int unix_socket_listen(const char *path, struct error *error);

/* Whether that would succeed, once whoever listens there has stopped. Changes nothing. */
bool unix_socket_can_listen(const char *path, struct error *error);

/* Returns a blocking socket, or -1 with errno set. */
int unix_socket_connect(const char *path);
