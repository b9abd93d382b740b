/* Finds out when a disk, such as one with FAT, takes two names for one. */
#pragma once

#include "client/download.h"

/*
 * Whether the file that a download would replace is there under another spelling of its path, and
 * so is another page. If so, the error names it. It may list directories, so it is for a worker.
 */
bool spelling_collides(const struct download *download, struct error *error);
