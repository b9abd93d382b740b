/*
 * Hands out what must not repeat on the air: TOIs, the times of versions, and the numbers of FDT
 * instances. A state directory carries that across runs; without one, chance and the clock do.
 */
#pragma once

#include "os/loop.h"
#include "wire/fdt_numbers.h"

struct identifiers;

/* `directory` is the state directory, or -1. Returns NULL with errno set. */
struct identifiers *identifiers_new(struct loop *loop, int directory);
void identifiers_free(struct identifiers *identifiers);

/* Returns 0 in the rare moment when a block is used up and the next is not yet on disk. */
uint32_t identifiers_take_toi(struct identifiers *identifiers);

/* In ms since 1970. It follows the clock, except that it runs on when that is set back. */
uint64_t identifiers_take_time(struct identifiers *identifiers);

/* An earlier run gave a version this time. */
void identifiers_note_time(struct identifiers *identifiers, uint64_t time);

struct fdt_instance identifiers_take_instance(struct identifiers *identifiers);
