/* The daemon's record of one page. There can be millions, so it is kept small. */
#pragma once

#include "os/table.h"
#include "schedule/queue.h"
#include "wire/backlog.h"
#include "wire/fdt.h"

/* The start of whatever the scheduler can put on a channel: a page, or a page's repair. */
struct feed {
    struct queue queue;
    bool is_repair;
};

/* One for each stripe. They prove that bytes read later still are those of the version. */
union checksums {
    uint64_t only;
    uint64_t *many;
};

/* What is owed to the receivers that have holes in one version of a page. */
struct repair {
    struct feed feed;
    struct page *page;
    struct backlog backlog;
    uint8_t next_parity[]; /* for each repair block, so that what is sent is new to all */
};

struct page {
    struct feed feed;
    struct repair *repair; /* NULL until someone asks for some */

    uint16_t parity_share;     /* of its pass */
    uint32_t terms_generation; /* of the config that its queue's terms follow; 0 for none */

    struct version version; /* its TOI is 0 until the page is first read */
    union checksums checksums;
    uint8_t *signature; /* or NULL */

    uint64_t fingerprint; /* of the file's status when it was read; 0 to read it again */
    double trusted_until;
    uint32_t checked_epoch;
    uint16_t key_generation; /* for which it was signed or not; 0 until it is first checked */
    bool counted;            /* against content.max_pages */
    struct lookup *lookup;   /* under way, or NULL */
    struct table_link link;
    char name[];
};

/* Returns NULL when out of memory. */
struct page *page_new(const char *name);
void page_free(struct page *page);

/* Whether anyone waits for the page or for its repair. */
bool page_is_awaited(const struct page *page);

void page_announcement(const struct page *page, struct announcement *announcement);

/* `version` says how many there are. */
uint64_t *checksums_array(union checksums *checksums, const struct version *version);
bool checksums_allocate(union checksums *checksums, const struct version *version);
void checksums_release(union checksums *checksums, const struct version *version);
uint64_t checksum_of(const uint8_t *bytes, size_t size);
