/* Finds the pages that rules push, and has them looked up whenever the root changes. */
#pragma once

#include "daemon/content/page_table.h"

enum {
    CAROUSEL_SCAN_PAGES_MAX = 100000
};

/* A page of those, which is known and fresh. The others come through the page table's own hook. */
typedef void carousel_scan_hook(void *owner, struct page *page);

struct carousel_scan;

/* Returns NULL with errno set. */
struct carousel_scan *carousel_scan_new(const struct context *context,
                                        struct page_table *page_table, carousel_scan_hook *found,
                                        void *owner);

/* Before the page table. */
void carousel_scan_free(struct carousel_scan *scan);

/* The rules have changed. */
void carousel_scan_look_again(struct carousel_scan *scan);
