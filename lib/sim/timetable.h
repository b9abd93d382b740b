/* Schedule files: which page goes out on which channel in which slot. See pagecast-plan(1). */
#pragma once

#include "util/error.h"

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

enum {
    TIMETABLE_TEXT_MAX = 128 * 1024 * 1024, /* bytes */
    TIMETABLE_ENTRIES_MAX = 1000000,
    TIMETABLE_SLOT_MAX = 2000000000,
    TIMETABLE_CHANNEL_MAX = 64,
};

struct timetable_entry {
    uint32_t slot;    /* it begins this many slot lengths after the start, so 0 is the first */
    uint32_t channel; /* counted from 1, as in the file */
    unsigned line;    /* of the file, counted from 1; 0 if the entry was not read from one */
    char *page;       /* clean, in the sense of wire/name.h */
};

/* Zeroed, it is empty. Entries are sorted by slot, then channel, and no two share both. */
struct timetable {
    double slot_seconds; /* 0 if none is given */
    struct timetable_entry *entries;
    size_t count;
    size_t room;
};

/*
 * Reads a file's bytes into a timetable of at least one entry. On any fault it is left empty, and
 * an error about a row starts with "line N: ".
 */
bool timetable_parse(struct timetable *timetable, const void *bytes, size_t size,
                     struct error *error);

/* Appends an entry with a copy of `page`; the caller keeps the order. Fails at the limit too. */
bool timetable_add(struct timetable *timetable, uint32_t slot, uint32_t channel, const char *page,
                   struct error *error);

/* Writes what timetable_parse() reads. The caller checks `out` for errors. */
void timetable_write(const struct timetable *timetable, FILE *out);

/* Leaves it empty. */
void timetable_release(struct timetable *timetable);
