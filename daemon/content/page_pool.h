/*
 * Memory for the pages' records, for the event loop's thread only. Left to malloc(), they settle
 * in the gaps between short-lived allocations, and what remains of each gap is too small to use:
 * a third of the heap is lost.
 */
#pragma once

#include <stddef.h>

/* Zeroed, and aligned to 8 bytes. Returns NULL when out of memory. */
void *page_pool_alloc(size_t size);

/* With the size that it was allocated with. The memory is kept for the next record of that size. */
void page_pool_free(void *record, size_t size);
