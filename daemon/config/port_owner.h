/* Who has a port, as far as /proc shows it to this user. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    PORT_OWNER_SIZE = 32
};

/*
 * Finds a program that has a SOCK_DGRAM or SOCK_STREAM port. Returns false if none can be seen, or
 * if pagecastd has the port, or systemd, which passes its sockets on.
 */
bool port_owner_find_other(int type, uint16_t port, char program[PORT_OWNER_SIZE]);
