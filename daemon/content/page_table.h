/*
 * The pages that the daemon knows, by name, and who waits for their look-ups. A page is first
 * looked up when someone asks for it, so start-up takes no time however large the root is.
 */
#pragma once

#include "daemon/content/page.h"
#include "daemon/content/watch.h"
#include "daemon/core/context.h"
#include "daemon/core/identifiers.h"
#include "daemon/origin/origins.h"

#include <sys/queue.h>

/* Someone who waits for a look-up; the first member of the caller's own record. */
struct lookup_callback {
    /* Called once. `page` is set with RESULT_OK. The callback may be freed or added again. */
    void (*ready)(struct lookup_callback *callback, struct page *page, enum result result);
    size_t size;      /* of the whole record, which counts against the page table's limit */
    bool without_md5; /* as RESOLVE_WITHOUT_MD5 */
    uint32_t epoch;
    STAILQ_ENTRY(lookup_callback) link;
};

struct page_table_hooks {
    /* A look-up or an MD5 has ended. `bytes`, if not NULL, is the whole page, and the hook's to
     * free. */
    void (*confirmed)(void *arg, struct page *page, bool new_version, uint8_t *bytes);
    /* The page must leave the air, with all who wait for it. It may be about to be freed. */
    void (*withdrawn)(void *arg, struct page *page);
    void *arg;
};

struct page_table;

/* Returns NULL with errno set. */
struct page_table *page_table_new(struct context *context, struct identifiers *identifiers,
                                  const struct page_table_hooks *hooks);

/* Ends all look-ups, whose callbacks get RESULT_BUSY, and starts none after that. */
void page_table_close(struct page_table *table);
void page_table_free(struct page_table *table);

/* Reads the changes to the root so far. Call it after reading requests and before their use. */
void page_table_poll(struct page_table *table, double now);

/* A page by its clean name, or NULL. It may be stale, or not yet have a version. */
struct page *page_table_find(const struct page_table *table, const char *name);

enum {
    PAGE_TABLE_PREFETCH_MAX = 64
};

/*
 * Has the CPU load the records of several pages at once, as waiting for memory is most of what a
 * request costs. Gives each name's likely page, or NULL; these are hints, to be used at once.
 */
void page_table_prefetch(const struct page_table *table, const struct span *names, size_t count,
                         const struct page **likely);

enum resolve_mode {
    RESOLVE_TRUST, /* goes by the last poll */
    /*
     * Also checks the file's status, once a second, as a file can be written to under a name that
     * is not watched. For where an old version would show.
     */
    RESOLVE_VERIFY,
    RESOLVE_BACKGROUND, /* as RESOLVE_TRUST, but is refused early, to leave room for requests */
    /* Added to any of those: the version will do before its MD5 is known. */
    RESOLVE_WITHOUT_MD5 = 4,
};

enum page_status {
    PAGE_FRESH,   /* its version is the file's */
    PAGE_PENDING, /* a look-up is under way, or its MD5 is being computed */
    PAGE_BUSY,    /* too many are, so none was started */
};

/*
 * Finds a page by its clean name, and looks it up unless it is fresh. `*page` may be stale or have
 * no version unless it is fresh, and may be NULL with PAGE_BUSY.
 */
enum page_status page_table_resolve(struct page_table *table, const char *name,
                                    enum resolve_mode mode, struct page **page);

/* Right after PAGE_PENDING: has the callback called when that look-up ends. */
void page_table_await(struct page_table *table, struct page *page,
                      struct lookup_callback *callback);

/* The latest callback for a page, if a new one would be given the same result; or NULL. */
struct lookup_callback *page_table_last_callback(const struct page_table *table,
                                                 const struct page *page);

/* The bytes that the page's look-up has fetched, plus those that it has read. It never falls. */
uint64_t page_table_progress(const struct page_table *table, const struct page *page);

/* Looks a page up for nobody, unless it is verified. This calls no hook before it returns. */
void page_table_refresh(struct page_table *table, struct page *page);

/* The file is not what the page says, whatever its status: has it read again. */
void page_table_invalidate(struct page_table *table, struct page *page);

const struct watch *page_table_watch(const struct page_table *table);

/* For a path_info. */
uint64_t page_table_last_good_root(const struct page_table *table);

/* Where the pages that are not in the root come from; NULL once the page table is closed. */
struct origins *page_table_origins(const struct page_table *table);

/* No page is fresh any more, as the root or the mirrors have changed. */
void page_table_invalidate_all(struct page_table *table);

/* The same, as the rules for encoding them have changed. */
void page_table_recheck_all(struct page_table *table);

/* About this many pages are to be adopted. */
void page_table_expect(struct page_table *table, size_t count);

/* Takes over a page from an earlier run, unless it has the page or no room. */
bool page_table_adopt(struct page_table *table, struct page *page);

/* The pages that have a version. */
size_t page_table_count(const struct page_table *table);

/*
 * Visits about `steps` of those, from `*cursor`, which starts at 0. Returns whether more are left.
 * Between calls the page table may change; no page that stays is missed, but one may come twice.
 */
bool page_table_walk(const struct page_table *table, size_t *cursor, size_t steps,
                     void (*visit)(struct page *page, void *arg), void *arg);
