#include "daemon/content/freshness.h"

#include "daemon/content/fingerprint.h"

#include <math.h>

/*
 * How long a look-up holds when inotify reports nothing. Even on a local disk it misses writes
 * through a mapping that stays open. Nor does it see the root being swapped for another, so some
 * page is looked up every second; or a write under another name, for which see freshness_verify().
 */
#define VALID_WATCHED_SECONDS 240.0
#define VALID_SECONDS 1.0

void freshness_poll(struct freshness *freshness, double now)
{
    freshness->now = now;
    watch_poll(&freshness->service->watch);
    if (freshness->retry_at > 0 && now >= freshness->retry_at) {
        freshness->retry_at = 0;
        watch_mark_changed(&freshness->service->watch, ""); /* any change makes the carousel scan */
    }
}

/* Spread out, so that pages that were learned together do not all fall due together. */
static double valid_until(const struct lookup *lookup)
{
    double spread = 1 - (double)(lookup->page->fingerprint >> 56) / 512;
    bool watched = lookup->path_info.watched || !*lookup->root;
    double until = lookup->started_at + (watched ? spread * VALID_WATCHED_SECONDS : VALID_SECONDS);
    return lookup->fetches > 0 ? fmin(until, lookup->fresh_until) : until;
}

static uint16_t in_units(double seconds)
{
    return (uint16_t)(uint64_t)(seconds * FRESHNESS_UNITS_PER_SECOND);
}

static void log_root_change(struct freshness *freshness, const struct lookup *lookup)
{
    bool is_there = lookup->path_info.root_identity != 0;
    if (lookup->root_is_missing && !freshness->root_is_missing)
        log_message(
            LOG_WARNING,
            "the root %s is missing, or an empty directory has taken its place; its pages are "
            "unavailable",
            lookup->root);
    else if (is_there && freshness->root_is_missing)
        log_message(LOG_INFO, "the root %s is back", lookup->root);
    freshness->root_is_missing =
        lookup->root_is_missing || (freshness->root_is_missing && !is_there);
}

static void note_root(struct freshness *freshness, const struct lookup *lookup, enum result result)
{
    uint64_t identity = lookup->path_info.root_identity;
    log_root_change(freshness, lookup);
    if (result == RESULT_OK && lookup->fetches == 0)
        freshness->service->last_good_root = identity;
    if (identity != freshness->root_identity && freshness->root_valid_until > 0)
        watch_mark_all_changed(&freshness->service->watch);
    freshness->root_identity = identity;
    freshness->root_valid_until =
        fmax(freshness->root_valid_until, lookup->started_at + VALID_SECONDS);
}

void freshness_note_lookup(struct freshness *freshness, const struct lookup *lookup,
                           enum result result)
{
    if (!page_is_web(lookup->page))
        note_root(freshness, lookup, result);
    double retry_at = loop_now(freshness->service->context->loop) + lookup->retry_after;
    if (lookup->retry_after > 0 && (freshness->retry_at == 0 || retry_at < freshness->retry_at))
        freshness->retry_at = retry_at;
    struct page *page = lookup->page;
    if (result != RESULT_OK)
        return;
    page->checked_epoch = lookup->epoch;
    page->local = lookup->path_info.watched;
    page->verified_at = in_units(lookup->started_at);
    page->is_stale = false;
    bool was_invalidated = page->fingerprint == 0;
    page->valid_until =
        was_invalidated ? 0 : (uint32_t)(FRESHNESS_UNITS_PER_SECOND * valid_until(lookup));
}

static bool has_same_status(const struct config *config, const struct page *page)
{
    struct stat status;
    return docroot_status_nowait(config->content.root, page->name, &status) &&
           fingerprint_same_status(page->fingerprint,
                                   fingerprint_of(&status, config_encodings_for(config, page->name),
                                                  (uint16_t)config_symbol_size(config)));
}

bool freshness_verify(const struct freshness *freshness, struct page *page)
{
    if (!freshness_holds(freshness, page))
        return false;
    uint16_t now = in_units(freshness->now);
    if (!page->local || page->mirrored ||
        (int16_t)(now - page->verified_at) < VALID_SECONDS * FRESHNESS_UNITS_PER_SECOND)
        return true;
    page->verified_at = now;
    page->is_stale = !has_same_status(freshness->service->context->config, page);
    if (page->is_stale)
        page->valid_until = 0;
    return !page->is_stale;
}
