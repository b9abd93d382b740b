/*
 * The pages that the daemon knows, and how fresh that knowledge is. A page is first looked up when
 * someone asks for it, so start-up takes no time however large the root is.
 */
#pragma once

#include "daemon/core/context.h"
#include "daemon/core/identifiers.h"
#include "daemon/origin/origins.h"
#include "daemon/page.h"
#include "daemon/watch.h"

#include <sys/queue.h>

/* Someone who waits for a look-up; the first member of the caller's own record. */
struct waiter {
    /* Called once. `page` is set with RESULT_OK. The waiter may be freed or wait again. */
    void (*ready)(struct waiter *waiter, struct page *page, enum result result);
    size_t size; /* of the whole record, which counts against the catalogue's limit */
    uint32_t epoch;
    STAILQ_ENTRY(waiter) link;
};

struct catalogue_hooks {
    /* A look-up has ended. `bytes`, if not NULL, is the whole page, and the hook's to free. */
    void (*confirmed)(void *owner, struct page *page, bool new_version, uint8_t *bytes);
    /* The page must leave the air, with all who wait for it. It may be about to be freed. */
    void (*withdrawn)(void *owner, struct page *page);
    void *owner;
};

struct catalogue;

/* Returns NULL with errno set. */
struct catalogue *catalogue_new(struct context *context, struct identifiers *identifiers,
                                const struct catalogue_hooks *hooks);

/* Ends all look-ups, whose waiters get RESULT_BUSY, and starts none after that. */
void catalogue_close(struct catalogue *catalogue);
void catalogue_free(struct catalogue *catalogue);

/* Takes in the changes to the root so far. Call it after reading requests and before their use. */
void catalogue_poll(struct catalogue *catalogue, double now);

/* A page by its clean name, or NULL. It may be stale, or not yet have a version. */
struct page *catalogue_find(const struct catalogue *catalogue, const char *name);

enum {
    CATALOGUE_PREFETCH_MAX = 64
};

/*
 * Has the CPU load the records of several pages at once, as waiting for memory is most of what a
 * request costs. Gives each name's likely page, or NULL; these are hints, to be used at once.
 */
void catalogue_prefetch(const struct catalogue *catalogue, const struct span *names, size_t count,
                        const struct page **likely);

/* Whether the page has a version that, as of the last poll, is the file's. */
bool catalogue_is_fresh(const struct catalogue *catalogue, const struct page *page);

/*
 * The same, but it also looks at the file's status if that was last done a second ago: a file can
 * be written to under a name that is not watched. For where an old version would show.
 */
bool catalogue_verify(const struct catalogue *catalogue, struct page *page);

/* Looks a page up, for a waiter or NULL. Returns false, without a call, when too many wait already.
 */
bool catalogue_await(struct catalogue *catalogue, const char *name, struct waiter *waiter);

/* Whether look-ups that nobody waits for should hold back, to leave room for requests. */
bool catalogue_is_busy(const struct catalogue *catalogue);

/* The latest waiter for a page, if a new one would be given the same result; or NULL. */
struct waiter *catalogue_last_waiter(const struct catalogue *catalogue, const struct page *page);

/* Looks a page up for nobody, unless it is verified. This calls no hook before it returns. */
void catalogue_refresh(struct catalogue *catalogue, struct page *page);

/* The file is not what the page says, whatever its status: has it read again. */
void catalogue_distrust(struct catalogue *catalogue, struct page *page);

const struct watch *catalogue_watch(const struct catalogue *catalogue);

/* Where the pages that are not in the root come from; NULL once the catalogue is closed. */
struct origins *catalogue_origins(const struct catalogue *catalogue);

/* No page is fresh any more, as the root or the mirrors are others. */
void catalogue_distrust_all(struct catalogue *catalogue);

/* About so many pages are to be adopted. */
void catalogue_expect(struct catalogue *catalogue, size_t count);

/* Takes over a page from an earlier run, unless it has the page or no room. */
bool catalogue_adopt(struct catalogue *catalogue, struct page *page);

/* The pages that have a version. */
size_t catalogue_count(const struct catalogue *catalogue);

/*
 * Visits about `steps` of those, from `*cursor`, which starts at 0. Returns whether more are left.
 * Between calls the catalogue may change; no page that stays is missed, but one may come twice.
 */
bool catalogue_walk(const struct catalogue *catalogue, size_t *cursor, size_t steps,
                    void (*visit)(struct page *page, void *argument), void *argument);
