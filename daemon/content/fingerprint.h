/* A hash of a file's status, by which a page is known to be unchanged without reading it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>

/* With the settings that the version depends on. It is never 0. */
uint64_t fingerprint_of(const struct stat *status, unsigned encodings, uint16_t symbol_size);

/*
 * A write through a mapping leaves the status alone while its memory page is dirty: on a disk for
 * about 35 s after the status last changed, and on tmpfs for ever. A dated fingerprint changes by
 * itself once such a write may have come, so that the file is read again. `now` is wall time.
 */
uint64_t fingerprint_dated(uint64_t fingerprint, const struct stat *status, bool on_tmpfs,
                           double now);

/* Whether two are the same but for their dates. */
bool fingerprint_same_status(uint64_t a, uint64_t b);
