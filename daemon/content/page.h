/* The daemon's record of one page. There can be millions, so it is kept small. */
#pragma once

#include "daemon/content/section_table.h"
#include "schedule/queue.h"
#include "util/hash_table.h"
#include "wire/claim.h"
#include "wire/repair_list.h"
#include "wire/stream_list.h"

/* The `tag` of a queue. */
enum queue_kind {
    QUEUE_OF_PAGE, /* the page's own: the plain pass in zone 0 */
    QUEUE_OF_PASS, /* any other */
    QUEUE_OF_REPAIR,
    QUEUE_OF_STREAM, /* for the parts of both forms; it counts as plain */
};

/* Any other queue than the page's own. The lists are for streams and for repair. */
struct extra_queue {
    struct queue queue;
    struct page *page;
    struct extra_queue *next;
    unsigned zone;
    enum form form;
    uint64_t supplement_key;          /* that it was made for */
    struct extra_queue *next_drained; /* in the sender's list */
    struct stream_list streams;
    bool has_newcomer; /* a stream's client needs the next announcement, if one is due */
    struct repair_list repairs;
    uint8_t parity_sent[]; /* for each FEC block, so that what is sent is new to all */
};

/* What most pages do without, most of the time. Each may be NULL. */
struct page_extras {
    struct lookup *lookup; /* under way */
    struct extra_queue *queues;
    struct audience *audiences;
    struct carousel_page *in_carousel;
    uint8_t *signature;        /* followed by that of the supplement, if there is one */
    struct metadata *metadata; /* unless it is what the name implies */
};

/* What every request needs comes last, next to the name, to take few lines of the CPU's cache. */
struct page {
    struct version version; /* its TOI is 0 until the page is first read */
    union {
        uint64_t checksum; /* proves that the one stripe, read later, still is the version's */
        struct section_table *sections;
    };
    uint64_t fingerprint; /* of the file's status when it was read; 0 to read it again */
    struct page_extras *extras;

    struct queue queue;
    struct hash_table_link link;
    uint32_t valid_until; /* in the units of freshness.h */
    uint32_t checked_epoch;
    uint16_t key_generation;    /* for which it was signed or not; 0 until it is first checked */
    uint16_t params_generation; /* of the config that its queue's params follow; 0 for none */
    uint16_t parity_share;      /* of its pass */
    uint16_t verified_at;       /* when its file's status was last seen, in the same units */
    bool is_stale : 1;     /* that status had changed, so it is not sent until it is looked up */
    bool mirrored : 1;     /* its file is in the mirror cache */
    bool has_version : 1;  /* so it counts against content.max_pages */
    bool local : 1;        /* its file is on a disk of this host */
    bool has_sections : 1; /* and not just a checksum */
    char name[];
};

/* Returns NULL when out of memory. */
struct page *page_new(const char *name);
void page_free(struct page *page);

struct page *page_of_queue(struct queue *queue);
unsigned page_zone_of(const struct queue *queue);
enum form page_form_of(const struct queue *queue);

static inline bool page_is_pass(const struct queue *queue)
{
    return queue->tag == QUEUE_OF_PAGE || queue->tag == QUEUE_OF_PASS;
}

static inline struct stream_list *page_streams_of(struct queue *queue)
{
    return &((struct extra_queue *)queue)->streams;
}

/* It changes whenever the packets do that one version can be sent in. */
uint64_t page_supplement_key(const struct page *page);

/* Goes through all of a page's queues, starting from its own. */
struct queue *page_next_queue(const struct page *page, const struct queue *queue);

/* Each returns NULL if there is none, or no memory for one. A pass may be the page's own. */
struct queue *page_find_queue(struct page *page, unsigned zone, enum queue_kind kind,
                              enum form form);
struct queue *page_add_queue(struct page *page, unsigned zone, enum queue_kind kind,
                             enum form form);

/* Nobody may wait in it. The page's own is only emptied of what it has learned. */
void page_remove_queue(struct page *page, struct queue *queue);

/* Whether it is a response's body under a web name, which only gateways may see. */
static inline bool page_is_web(const struct page *page)
{
    return *page->name == '.';
}

/* For reading. */
static inline struct page_extras page_extras(const struct page *page)
{
    return page->extras ? *page->extras : (struct page_extras){0};
}

/* For writing. The first returns false when out of memory. */
bool page_ensure_extras(struct page *page);
void page_free_empty_extras(struct page *page);

/* Whether the page is in the carousel or planned, or anyone waits for it or for its repair. */
bool page_is_awaited(const struct page *page);

struct metadata page_metadata(const struct page *page);
enum claim_match page_compare_claim(const struct page *page, const struct claim *claim);
struct supplement page_supplement(const struct page *page);

/* The page must have that form. */
struct layout page_layout(const struct page *page, enum form form);
struct piece_list page_piece_list(const struct page *page);
void page_announcement(const struct page *page, struct announcement *announcement);

/* NULL for most small pages. */
static inline struct section_table *page_sections(const struct page *page)
{
    return page->has_sections ? page->sections : NULL;
}

/* Takes over the table. The checksum counts only without one. */
void page_set_sections(struct page *page, struct section_table *sections, uint64_t checksum);

/* Of a stripe of the plain form. */
uint64_t page_checksum(const struct page *page, uint32_t stripe);
