/* Finds the pages that rules push, and has the page table look them up whenever the root changes.
 */
#pragma once

#include "daemon/content/page_table.h"

enum {
    SCOUT_PAGES_MAX = 100000
};

/* A page of those, which is known and fresh. The others come through the page table's own hook. */
typedef void scout_hook(void *owner, struct page *page);

struct scout;

/* Returns NULL with errno set. */
struct scout *scout_new(const struct context *context, struct page_table *page_table,
                        scout_hook *found, void *owner);

/* Before the page table. */
void scout_free(struct scout *scout);

/* The rules are others now. */
void scout_look_again(struct scout *scout);
