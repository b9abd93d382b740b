/* Which mirror takes which fetch, and when. */
#pragma once

#include "daemon/origin/fetch.h"

TAILQ_HEAD(fetch_list, fetch);

/*
 * Gives idle mirrors work from the lists, of which there is one for each collection, and ends the
 * fetches that none can help. Starts the upstream's dispatch timer for its next run.
 */
void fetch_dispatch_run(struct upstream *upstream, struct fetch_list *by_collection);
