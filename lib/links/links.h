/*
 * What a client will ask for next, once it has a page: the parts of an HTML page or a style sheet,
 * and the newest segments of a live HLS playlist or DASH manifest.
 */
#pragma once

#include "wire/url.h"

enum {
    LINKS_TEXT_MAX = 2 << 20, /* bytes of a page that are looked at */
    LINKS_MAX = 256,          /* past this, the least urgent are left out */
    LINKS_TRACKS_MAX = 16,
    LINKS_SEGMENTS_MAX = 12, /* of each track */
};

enum links_format {
    LINKS_NONE,
    LINKS_HTML,
    LINKS_CSS,
    LINKS_HLS,
    LINKS_DASH,
};

/* The most urgent first. */
enum link_kind {
    LINK_SEGMENT,
    LINK_STYLE,
    LINK_SCRIPT,
    LINK_DEFERRED, /* a script, style sheet or preload that does not hold up the first paint */
    LINK_IMAGE,
    LINK_FONT,
    LINK_UNSURE, /* an icon, or what a style sheet needs only if some rule applies */
};

struct link {
    char *key; /* of its URL, which may be of any host */
    enum link_kind kind;
    uint8_t track; /* of a segment: which of the stream's renditions it belongs to */
    uint8_t newer; /* of a segment: how many follow it in its track */
};

/* Each URL once, by kind and then in the page's order. */
struct links {
    unsigned count;
    struct link items[LINKS_MAX];
    double segment_seconds; /* above 0 only for a live stream */
    uint32_t sole_tracks;   /* a mask of those to which a player has no alternative */
};

/* By the Content-Type, which may be empty; playlists also by the key, as servers mislabel them. */
enum links_format links_format_of(struct span media_type, const char *key);

/*
 * Reads the page whose URL has `key`. `now` is in seconds since 1970. Whatever is malformed, or
 * finds no memory, is left out. Threads may call this at the same time.
 */
void links_find(struct links *links, enum links_format format, const char *key, struct span text,
                double now);
void links_release(struct links *links);

/* The key that a browser would ask for. Returns false unless it is a valid HTTP URL. */
bool links_resolve(const char *base, struct span reference, char key[URL_SIZE]);
