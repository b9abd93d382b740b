#include "identifiers.h"

#include "os/clock.h"
#include "os/file.h"
#include "os/log.h"
#include "os/workers.h"
#include "state_dir.h"
#include "wire/span.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <zlib.h>

#define FILE_NAME "identifiers"
#define FORMAT "pagecast-identifiers 1"

enum {
    BLOCK = 1 << 16,
    TEXT_SIZE = 64
};

struct identifiers {
    struct job job;
    struct workers *writer; /* NULL without a directory */
    int directory;
    uint32_t next;
    uint32_t reserved; /* the first that may not be used yet */
    uint32_t reserving;
    bool writing;
    int failure; /* the errno of the last write */
    struct log_limit failures;
};

static size_t format(uint32_t reserved, char text[TEXT_SIZE])
{
    int length = sprintf(text, FORMAT "\n%" PRIu32 "\n", reserved);
    return (size_t)length +
           (size_t)sprintf(text + length, "%08lx\n", crc32(0, (uint8_t *)text, (unsigned)length));
}

static bool write_reservation(struct job *job)
{
    struct identifiers *identifiers = (struct identifiers *)job;
    char text[TEXT_SIZE];
    size_t size = format(identifiers->reserving, text);
    bool written = file_replace(identifiers->directory, FILE_NAME, text, size, 0600);
    identifiers->failure = written ? 0 : errno;
    return true;
}

/* A disk that refuses must not stop the broadcast, so the block is used either way. */
static void after_writing(struct job *job)
{
    struct identifiers *identifiers = (struct identifiers *)job;
    identifiers->writing = false;
    identifiers->reserved = identifiers->reserving;
    if (identifiers->failure)
        log_limited(&identifiers->failures, "cannot write \"" FILE_NAME "\" in state_dir: %s",
                    strerror(identifiers->failure));
}

static bool read_reservation(int directory, uint32_t *reserved)
{
    struct error error;
    size_t size;
    char *text = file_load(directory, FILE_NAME, TEXT_SIZE, &size, &error);
    if (!text && errno == ENOENT)
        return false;
    struct span rest = {text, text ? size : 0};
    span_take(&rest, '\n');
    uint64_t number;
    char expected[TEXT_SIZE];
    bool sound = text && span_number(span_take(&rest, '\n'), UINT32_MAX, &number) &&
                 format((uint32_t)number, expected) == size && memcmp(text, expected, size) == 0;
    free(text);
    if (sound)
        *reserved = (uint32_t)number;
    else
        state_dir_set_aside(directory, FILE_NAME, "it is damaged");
    return sound;
}

static void reserve_from(struct identifiers *identifiers, uint32_t first)
{
    identifiers->next = first;
    identifiers->reserving = first + BLOCK;
    write_reservation(&identifiers->job);
    after_writing(&identifiers->job);
}

struct identifiers *identifiers_new(struct event_base *base, int directory)
{
    struct identifiers *identifiers = calloc(1, sizeof *identifiers);
    if (!identifiers)
        return NULL;
    uint32_t by_clock = (uint32_t)(uint64_t)(clock_wall() * 1000);
    identifiers->next = by_clock;
    if (directory < 0)
        return identifiers;
    identifiers->directory = directory;
    identifiers->job = (struct job){.run = write_reservation, .done = after_writing};
    identifiers->writer = workers_new(base, 1);
    if (!identifiers->writer) {
        free(identifiers);
        return NULL;
    }
    uint32_t stored;
    bool resumed = read_reservation(directory, &stored);
    if (resumed)
        reserve_from(identifiers, stored);
    /* If the file could not move on, the next run would start from the same number. */
    if (!resumed || identifiers->failure)
        reserve_from(identifiers, by_clock);
    return identifiers;
}

void identifiers_free(struct identifiers *identifiers)
{
    if (identifiers)
        workers_free(identifiers->writer);
    free(identifiers);
}

uint32_t identifiers_take(struct identifiers *identifiers)
{
    if (identifiers->writer) {
        uint32_t left = identifiers->reserved - identifiers->next;
        if (left <= BLOCK / 2 && !identifiers->writing) {
            identifiers->writing = true;
            identifiers->reserving = identifiers->reserved + BLOCK;
            workers_submit(identifiers->writer, &identifiers->job);
        }
        if (left < 2)
            return 0;
    }
    if (identifiers->next == 0) /* which FLUTE keeps for the FDT */
        identifiers->next++;
    return identifiers->next++;
}
