#include "daemon/prefetch/playlists.h"

#include <math.h>
#include <stdlib.h>
#include <xxhash.h>

#define POLL_SECONDS_MIN 1.0 /* as a URL is reloaded no more often */
#define POLL_SECONDS_MAX 5.0
#define IDLE_SECONDS_MIN 8.0

enum {
    IDLE_SEGMENTS = 4,    /* without use, after which a track or playlist is left */
    OFFERED_SEGMENTS = 3, /* the newest, as a player starts that far from the end */
};

struct playlist {
    struct playlists *all;
    LIST_ENTRY(playlist) link;
    unsigned zone;
    enum form form;
    struct timer poll; /* pending, unless a look-up or scan is under way */
    double segment_seconds;
    double used_at;
    double track_used_at[LINKS_TRACKS_MAX];
    uint64_t hash; /* of its key; and those of its newest segments */
    unsigned segment_count;
    uint64_t segment_hashes[LINKS_MAX];
    uint8_t segment_tracks[LINKS_MAX];
    char key[];
};

static uint64_t hash_key(const char *key)
{
    return XXH3_64bits(key, strlen(key));
}

static struct context *context_of(const struct playlists *all)
{
    return all->offers->sender->context;
}

static void leave(struct playlist *playlist)
{
    LIST_REMOVE(playlist, link);
    context_of(playlist->all)->stats.followed_playlists = --playlist->all->count;
    timer_stop(&playlist->poll);
    free(playlist);
}

static bool is_recent(const struct playlist *playlist, double time)
{
    return time > 0 && loop_now(context_of(playlist->all)->loop) - time <=
                           fmax(IDLE_SEGMENTS * playlist->segment_seconds, IDLE_SECONDS_MIN);
}

static void await_poll(struct playlist *playlist)
{
    timer_start(&playlist->poll,
                fmin(fmax(playlist->segment_seconds / 2, POLL_SECONDS_MIN), POLL_SECONDS_MAX));
}

/* A gateway that joins asks for what it has missed, so nothing is sent again for it. */
static struct allowance *new_allowance(const struct playlist *playlist)
{
    return offers_new_allowance(playlist->zone, playlist->form, 0);
}

static void on_scanned(void *arg, const char *key, const struct links *links)
{
    struct playlist *playlist = arg;
    struct allowance *allowance = links->segment_seconds > 0 ? new_allowance(playlist) : NULL;
    if (!allowance) {
        leave(playlist);
        return;
    }
    playlist->segment_seconds = links->segment_seconds;
    playlist->segment_count = 0;
    for (const struct link *link = links->items; link < links->items + links->count; link++) {
        char segment[URL_SIZE];
        if (!offers_site_key(playlist->all->offers, key, link->key, segment))
            continue;
        playlist->segment_hashes[playlist->segment_count] = hash_key(segment);
        playlist->segment_tracks[playlist->segment_count++] = link->track;
        if (link->newer < OFFERED_SEGMENTS &&
            (links->sole_tracks >> link->track & 1 ||
             is_recent(playlist, playlist->track_used_at[link->track])))
            offers_add(playlist->all->offers, segment, LINK_SEGMENT, allowance);
    }
    offers_release_allowance(allowance);
    await_poll(playlist);
}

static void on_response(void *arg, enum result result, struct url_response *response)
{
    (void)result;
    struct playlist *playlist = arg;
    if (!response || scanner_format_of(response) == LINKS_NONE ||
        !scanner_start(playlist->all->scanner, response, on_scanned, playlist)) {
        await_poll(playlist);
        return;
    }
    struct allowance *allowance = new_allowance(playlist);
    if (allowance)
        offers_add_response(playlist->all->offers, response, LINK_SEGMENT, allowance);
    offers_release_allowance(allowance);
}

static void on_poll(void *arg)
{
    struct playlist *playlist = arg;
    struct url_wish reload = {.max_age = 0, .wants_fresh = true};
    if (!is_recent(playlist, playlist->used_at) ||
        context_of(playlist->all)->config->origins.prefetch != TOGGLE_ON ||
        !url_lookup_start(playlist->all->offers->service, span_of(playlist->key), &reload,
                          on_response, playlist))
        leave(playlist);
}

bool playlists_note_use(struct playlists *all, const char *key, unsigned zone)
{
    uint64_t hash = hash_key(key);
    double now = loop_now(context_of(all)->loop);
    bool is_followed = false;
    struct playlist *playlist;
    LIST_FOREACH (playlist, &all->items, link) {
        if (playlist->zone != zone)
            continue;
        if (playlist->hash == hash) {
            playlist->used_at = now;
            is_followed = true;
        }
        for (unsigned i = 0; i < playlist->segment_count; i++)
            if (playlist->segment_hashes[i] == hash)
                playlist->used_at = playlist->track_used_at[playlist->segment_tracks[i]] = now;
    }
    return is_followed;
}

void playlists_follow(struct playlists *all, const struct url_response *response, unsigned zone,
                      enum form form)
{
    const char *key = response->head.key;
    struct playlist *playlist =
        all->count < PLAYLISTS_MAX ? calloc(1, sizeof *playlist + strlen(key) + 1) : NULL;
    if (!playlist || !scanner_start(all->scanner, response, on_scanned, playlist)) {
        free(playlist);
        return;
    }
    playlist->all = all;
    playlist->zone = zone;
    playlist->form = form;
    playlist->poll = timer_make(context_of(all)->loop, on_poll, playlist);
    playlist->used_at = loop_now(context_of(all)->loop);
    playlist->hash = hash_key(key);
    memcpy(playlist->key, key, strlen(key) + 1);
    LIST_INSERT_HEAD(&all->items, playlist, link);
    context_of(all)->stats.followed_playlists = ++all->count;
}

void playlists_release(struct playlists *all)
{
    for (struct playlist *playlist = LIST_FIRST(&all->items), *next; playlist; playlist = next) {
        next = LIST_NEXT(playlist, link);
        leave(playlist);
    }
}
