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

struct watch {
    int fd; /* -1 without inotify */
    uint32_t epoch;
    uint32_t all_changed_at;
    uint32_t directory_made_at;         /* which can only change a page that was not in the root */
    uint32_t changed_at[WATCH_BUCKETS]; /* by the hash of a file's own name */
};

/* Returns false, with errno set, if it will have to do without inotify. */
bool watch_init(struct watch *watch);
void watch_release(struct watch *watch);

/* Watches an open directory from now on, from any thread. Returns whether no change will be missed.
 */
bool watch_directory(const struct watch *watch, int directory);

/* Takes in what has happened. Changes never wake the daemon by themselves. */
void watch_poll(struct watch *watch);

/* One page, or everything, counts as changed. */
void watch_suspect(struct watch *watch, const char *name);
void watch_suspect_all(struct watch *watch);

bool watch_changed_since(const struct watch *watch, const char *name, uint32_t epoch);
