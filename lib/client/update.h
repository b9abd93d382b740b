/*
 * Fills a download from old copies of its page: the file at the target, and a partial download of
 * an earlier version. It gathers the block sums and searches; the transfer then asks for the rest
 * as it would after loss.
 */
#pragma once

#include "client/update_search.h"
#include "receive/retry.h"
#include "wire/fdt.h"
#include "wire/uplink.h"

enum {
    UPDATE_COPY_MIN = 64 * 1024, /* bytes; a smaller one is not worth a round trip */
    UPDATE_SEARCHES_MAX = 4,     /* of one client at once; further ones wait */
};

enum update_state {
    UPDATE_UNTRIED,
    UPDATE_GATHERING, /* the sums */
    UPDATE_WAITING,   /* for its turn to search */
    UPDATE_SEARCHING,
    UPDATE_OVER,
};

struct update {
    enum update_state state; /* for the present download */
    int copies[UPDATE_SEARCH_COPIES];
    bool is_expected; /* it begins as soon as the version is known */
    struct block_finder *finder;
    uint32_t first_lacking; /* no section before this needs its sums any more */
    struct retry retry;
    struct update_search *search;
    double gathered_at;
};

struct transfer;

void update_init(struct update *update);

/* For when the download goes. The old copies stay open for the next, until update_release(). */
void update_reset(struct transfer *transfer);
void update_release(struct update *update);

/* Opens the file at the target. Returns whether there is an old copy of either kind. */
bool update_has_old_copy(struct transfer *transfer);

/* The download is about to be dropped for another version, of which it may hold much. */
void update_keep_superseded(struct transfer *transfer, const struct announcement *next, double now);

/* Whether to ask for the version in a way that does not bring the whole page, and how. */
bool update_choose_want(struct transfer *transfer, enum want *want);

/* It has been asked for so. */
void update_expect(struct transfer *transfer, enum want want, double now);

/* Asks whether a resumed download is still current, if that is worth it. Returns whether it did. */
bool update_confirm_resumed(struct transfer *transfer);

void update_add_sums(struct transfer *transfer, const struct packet *packet, double now);

/*
 * Does what is due. With `is_asking`, the transfer is about to ask for symbols. Returns whether it
 * must wait with that.
 */
bool update_poll(struct transfer *transfer, bool is_asking, double now);

/* Whether readers should not ask for their windows yet. */
bool update_holds_windows(const struct update *update, double now);

static inline bool update_is_searching(const struct update *update)
{
    return update->state == UPDATE_WAITING || update->state == UPDATE_SEARCHING;
}
