/* Copies a page to a pipe, a device or standard output while it arrives. */
#pragma once

#include "client/transfer.h"

struct stream_copy;
LIST_HEAD(stream_copies, stream_copy);

/*
 * As client_request(), for a target with a stream. The copy reports the outcome, and then frees
 * itself.
 */
bool stream_copy_start(struct stream_copies *copies, struct client *client, const char *name,
                       const struct output_path *target, double timeout);

/* Once the workers are gone. It reports nothing. */
void stream_copies_free(struct stream_copies *copies);
