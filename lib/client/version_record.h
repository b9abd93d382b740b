/*
 * Which version a received file is. Its announcement is kept in an extended attribute, or in a
 * hidden file beside it where the file system has none. docs/formats.md gives the format.
 */
#pragma once

#include "client/output_path.h"
#include "wire/fdt.h"

struct version_record {
    struct announcement announcement;
    bool intact; /* the file has not changed since */
};

/* Returns false if the target does not exist, or nothing is known of it. */
bool version_record_read(const struct output_path *target, struct version_record *held);

/* The same for the target's file, already open as `fd`. */
bool version_record_read_open(const struct output_path *target, int fd,
                              struct version_record *held);

/* Notes that `fd`, which is or will be the target, is this version. Failing costs a download. */
void version_record_write(const struct output_path *target, int fd,
                          const struct announcement *announcement);

/*
 * Whether to keep another announcement of the same bytes instead. With a key it must be no older,
 * or replaying it would open the way to the versions that came between.
 */
bool version_record_is_outdated_by(const struct announcement *kept,
                                   const struct announcement *offered, bool only_if_newer);

/* Whether the target has the announced bytes now. If so, its record is brought up to date. */
bool version_record_confirm(const struct output_path *target,
                            const struct announcement *announcement, bool only_if_newer);
