/* The last step of a look-up: gives what it found a TOI and a signature, and puts it in the page.
 */
#pragma once

#include "daemon/content/lookup.h"

/* Whether the bytes that were read, and the metadata, are those of the page's version. */
bool lookup_found_same_version(struct lookup *lookup);

/* Each ends the look-up, at once or after a worker has signed. */
void lookup_commit_new_version(struct lookup *lookup);
void lookup_commit_same_version(struct lookup *lookup);
