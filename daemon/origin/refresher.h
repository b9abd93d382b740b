/* Revalidates cached pages in the background, at the rate of origins.refresh. */
#pragma once

#include "daemon/origin/fetch_queue.h"

struct refresher {
    struct fetch_queue *queue;
    struct timer timer; /* stop it before the queue goes */
    double tokens;
    double refilled_at;
};

void refresher_init(struct refresher *refresher, struct fetch_queue *queue);

/* It stops by itself while there is nothing to revalidate. Harmless if it is running. */
void refresher_start(struct refresher *refresher);
