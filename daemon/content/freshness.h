/* For how long the result of a look-up holds. */
#pragma once

#include "daemon/content/lookup.h"

/* Of the times in a page's record. */
#define FRESHNESS_UNITS_PER_SECOND 4

/* Starts zeroed, but for the service. */
struct freshness {
    struct lookup_service *service;
    double now; /* of the last poll */
    double root_valid_until;
    uint64_t root_identity;
    bool root_is_missing;
    double retry_at; /* for the pages that are withheld, or 0 */
};

/* Reads the changes to the root so far. */
void freshness_poll(struct freshness *freshness, double now);

/* Notes what a look-up that has ended learned of its page and of the root. */
void freshness_note_lookup(struct freshness *freshness, const struct lookup *lookup,
                           enum result result);

/* Whether the page has a version that, as of the last poll, is the file's. */
static inline bool freshness_holds(const struct freshness *freshness, const struct page *page)
{
    return (freshness->now < freshness->root_valid_until || page_is_web(page)) &&
           freshness->now * FRESHNESS_UNITS_PER_SECOND < page->valid_until &&
           page->key_generation == freshness->service->context->key_generation &&
           !(page->mirrored && freshness->service->watch.directory_made_at > page->checked_epoch) &&
           !watch_changed_since(&freshness->service->watch, page->name, page->checked_epoch);
}

/* The same, but it also checks the file's status if that was last done a second ago. */
bool freshness_verify(const struct freshness *freshness, struct page *page);
