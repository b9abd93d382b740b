/* What the page table's records and its look-ups share. */
#pragma once

#include "daemon/content/freshness.h"
#include "daemon/content/md5_jobs.h"
#include "daemon/content/page_table.h"

struct page_table {
    struct lookup_service service; /* first, so that its hook finds the page table */
    struct context *context;
    struct freshness freshness;
    struct md5_jobs md5_jobs;
    struct page_table_hooks hooks;
    struct hash_table pages;
    size_t known; /* pages with a version */
    size_t pending_bytes;
    size_t eviction_cursor;
    struct log_limit overflows;
};

/* In page_table.c. */
void page_table_remove(struct page_table *table, struct page *page);
enum result page_table_admit(struct page_table *table, const struct page *page);

/* In page_table_lookups.c. The first returns whether a look-up is under way. */
bool page_table_start_lookup(struct page_table *table, struct page *page);
void page_table_set_lookup_hooks(struct page_table *table);
