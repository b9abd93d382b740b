/* The last step of a look-up: puts what it found in the page, with a TOI and a signature. */
#pragma once

#include "daemon/content/lookup.h"

/* Whether the bytes that were read, their supplement and the metadata are those of the page's
 * version. */
bool lookup_found_same_version(const struct lookup *lookup);

/* Each ends the look-up, at once or after a worker has signed. */
void lookup_commit_new_version(struct lookup *lookup);
void lookup_commit_same_version(struct lookup *lookup);
