/* The directory where the daemon keeps what must outlive it. */
#pragma once

#include "util/error.h"

/* Creates it if need be, and locks it for as long as the descriptor is open. -1 with an error. */
int state_dir_open(const char *path, struct error *error);

/* Renames a file that cannot be used to NAME.damaged, and logs why. */
void state_dir_set_aside(int directory, const char *name, const char *reason);
