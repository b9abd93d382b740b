/*
 * Hands out TOIs that no earlier run has used. With a state directory, a block of them is reserved
 * on disk before its first is used. Without one, they start from the clock, in milliseconds.
 */
#pragma once

#include <event2/event.h>
#include <stdint.h>

struct identifiers;

/* `directory` is the state directory, or -1. Returns NULL with errno set. */
struct identifiers *identifiers_new(struct event_base *base, int directory);
void identifiers_free(struct identifiers *identifiers);

/* Returns 0 in the rare moment when a block is used up and the next is not yet on disk. */
uint32_t identifiers_take(struct identifiers *identifiers);
