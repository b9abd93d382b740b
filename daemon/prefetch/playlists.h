/*
 * The live playlists that gateways follow. Each is polled at its origin, and its new versions are
 * offered, with the new segments of the tracks that are being played.
 */
#pragma once

#include "daemon/prefetch/offers.h"
#include "daemon/prefetch/scanner.h"

enum {
    PLAYLISTS_MAX = 64 /* in all zones together */
};

/* Zeroed, but for the first two. */
struct playlists {
    struct offers *offers;
    struct scanner *scanner;
    LIST_HEAD(, playlist) items;
    size_t count;
};

/* No look-up or scan may be under way. */
void playlists_release(struct playlists *all);

/* A gateway has used a URL. Returns whether that is a followed playlist, and not just a segment. */
bool playlists_note_use(struct playlists *all, const char *key, unsigned zone);

/* Follows a playlist that a gateway has asked for, if it turns out to be live. */
void playlists_follow(struct playlists *all, const struct url_response *response, unsigned zone,
                      enum form form);
