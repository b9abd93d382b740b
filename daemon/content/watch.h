/*
 * Tells whether a file in the content root may have changed since a given epoch. The kernel queues
 * a change before its writer goes on, so a poll after reading a request sees all that came before.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    WATCH_BUCKETS = 4096
};

/* The latest event about writes to a file. */
struct write_event {
    enum write_kind {
        WRITE_UNKNOWN,
        WRITE_CREATED,
        WRITE_OPEN, /* it was written to, and has not been closed since */
        WRITE_CLOSED,
        WRITE_RENAMED, /* to this name */
    } kind;
    uint32_t epoch;
    uint64_t file; /* a hash of its directory and its own name */
};

struct watch {
    int fd;     /* -1 without inotify */
    int mounts; /* /proc/self/mountinfo, or -1 */
    uint32_t epoch;
    uint32_t all_changed_at;
    uint32_t directory_made_at;         /* which can only change a page that was not in the root */
    uint32_t changed_at[WATCH_BUCKETS]; /* by the hash of a file's own name */
    struct write_event writes[WATCH_BUCKETS]; /* a later file takes an earlier one's place */
};

/* Returns false, with errno set, if it will have to do without inotify. */
bool watch_init(struct watch *watch);
void watch_release(struct watch *watch);

/* Watches an open directory from now on, from any thread. Returns its number, or -1. */
int watch_directory(const struct watch *watch, int directory);

/* Whether the directory is on a disk of this host, where inotify sees all who write to it. */
bool watch_is_local(int directory);

/* Reads the queued events. Changes never wake the daemon by themselves. */
void watch_poll(struct watch *watch);

/* One page, or everything, counts as changed. */
void watch_mark_changed(struct watch *watch, const char *name);
void watch_mark_all_changed(struct watch *watch);

bool watch_changed_since(const struct watch *watch, const char *name, uint32_t epoch);

/* `directory` is the number of the one that holds the page `name`. */
struct write_event watch_last_write(const struct watch *watch, int directory, const char *name);
