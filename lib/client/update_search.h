/* Reads old copies on a worker, a step at a time, and hands the blocks that it finds to the loop.
 */
#pragma once

#include "os/thread_pool.h"
#include "receive/block_finder.h"

enum {
    UPDATE_SEARCH_COPIES = 2
};

/* These run on the loop, and may cancel the search. */
struct update_search_hooks {
    /* A run of blocks, from plain symbol `first` on. */
    void (*found)(void *arg, uint32_t first, const uint8_t *bytes, size_t size);
    /* After each step. With `done`, the search is over and frees itself. */
    void (*stepped)(void *arg, bool done);
    void *arg;
};

struct update_search;

/*
 * Takes over the finder, which has its sums, and the files, of which any may be -1. What cannot be
 * read is passed over. Returns NULL when out of memory, and has then freed those.
 */
struct update_search *update_search_start(struct thread_pool *workers, struct block_finder *finder,
                                          const int copies[UPDATE_SEARCH_COPIES],
                                          const struct update_search_hooks *hooks);

/* No hook is called any more, and it frees itself. Takes NULL too. */
void update_search_cancel(struct update_search *search);
