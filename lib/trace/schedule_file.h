/* Schedule files: which page goes out on which channel in which slot. See pagecast-plan(1). */
#pragma once

#include "util/error.h"

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

enum {
    SCHEDULE_FILE_TEXT_MAX = 128 * 1024 * 1024, /* bytes */
    SCHEDULE_FILE_ENTRIES_MAX = 1000000,
    SCHEDULE_FILE_SLOT_MAX = 2000000000,
    SCHEDULE_FILE_CHANNEL_MAX = 64,
};

struct schedule_file_entry {
    uint32_t slot;    /* it begins this many slot lengths after the start, so 0 is the first */
    uint32_t channel; /* counted from 1, as in the file */
    unsigned line;    /* of the file, counted from 1; 0 if the entry was not read from one */
    char *page;       /* clean, in the sense of wire/name.h */
};

/* Zeroed, it is empty. Entries are sorted by slot, then channel, and no two share both. */
struct schedule_file {
    double slot_seconds; /* 0 if none is given */
    struct schedule_file_entry *entries;
    size_t count;
    size_t room;
};

/*
 * Reads a file's bytes into a schedule file of at least one entry. On any error it is left empty,
 * and an error about a row starts with "line N: ".
 */
bool schedule_file_parse(struct schedule_file *schedule, const void *bytes, size_t size,
                         struct error *error);

/* Appends an entry with a copy of `page`; the caller keeps the order. Fails at the limit too. */
bool schedule_file_add(struct schedule_file *schedule, uint32_t slot, uint32_t channel,
                       const char *page, struct error *error);

/* Writes what schedule_file_parse() reads. The caller checks `out` for errors. */
void schedule_file_write(const struct schedule_file *schedule, FILE *out);

/* Leaves it empty. */
void schedule_file_release(struct schedule_file *schedule);
