/*
 * The control socket, which alone can change a running daemon. A command is a line of JSON, and so
 * is its answer; the two programs ship together, and this is no public interface.
 */
#pragma once

#include "daemon/control/subsystems.h"

struct control_socket;

/* Returns NULL with an error. */
struct control_socket *control_socket_new(const struct subsystems *subsystems, const char *path,
                                          struct error *error);

/* No command may still be waiting for the top queues, a reload or a look-up. */
void control_socket_free(struct control_socket *control);
