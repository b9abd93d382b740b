/* libpagecast: fetch pages from a pagecast server. libpagecast(3) has the details. */
#ifndef PAGECAST_H
#define PAGECAST_H

#ifdef __cplusplus
extern "C" {
#endif

/* The same numbers as the exit codes of pagecast(1). */
enum pagecast_status {
    PAGECAST_OK = 0,
    PAGECAST_FAILED = 1,
    PAGECAST_INVALID = 2,
    PAGECAST_NOT_FOUND = 3,
    PAGECAST_TIMED_OUT = 4,
    PAGECAST_NOT_AUTHENTIC = 5
};

/* A client. One thread at a time may use it; separate clients share nothing. */
struct pagecast;

/* Returns NULL when out of memory. */
struct pagecast *pagecast_new(void);
void pagecast_free(struct pagecast *client);

/*
 * Sets "server", "transport", "interface", "channels", "source", "key" or "timeout". The value is
 * copied, and NULL restores the default.
 */
enum pagecast_status pagecast_set(struct pagecast *client, const char *option, const char *value);

/* Asks for a page and waits for it. The file at `path` is replaced whole, or not at all. */
enum pagecast_status pagecast_get(struct pagecast *client, const char *name, const char *path);

/*
 * Mirrors what is broadcast into a directory, and calls `saved`, unless it is NULL, with each
 * page's name. It returns when that gives other than 0, or at the timeout, but first names the
 * pages that were put in place meanwhile.
 */
enum pagecast_status pagecast_listen(struct pagecast *client, const char *directory,
                                     int (*saved)(const char *name, void *context), void *context);

/* Why the last call failed, safe to print. It lasts until the next call. */
const char *pagecast_error(const struct pagecast *client);

#ifdef __cplusplus
}
#endif

#endif
