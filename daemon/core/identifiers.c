#include "daemon/core/identifiers.h"

#include "daemon/core/identifiers_format.h"
#include "daemon/core/state_dir.h"
#include "os/file.h"
#include "os/log.h"
#include "os/thread_pool.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

#define FILE_NAME "identifiers"

enum {
    TOI_BLOCK = 1 << 16, /* reserved on disk before its first is used */
    /* Each run skips some, so that a restored or cloned directory does not lead to the same. */
    TOI_SKIP_MAX = 1 << 20,
    TIME_LAG_MS = 10000, /* by which the stored time may be behind */
    SHORT_LIFETIME = 60, /* seconds; such instances come too fast to record each block */
};

struct identifiers {
    struct job job;
    struct loop *loop;
    struct thread_pool *writer; /* NULL without a directory */
    int directory;
    struct identifiers_record record; /* as it is to be written next */
    bool changed;
    uint32_t next_toi;
    uint32_t reserved;    /* the first TOI that may not be used yet */
    double clock_offset;  /* from loop_now() to the versions' time, in seconds; it only grows */
    uint64_t stored_time; /* the last that this run had written */
    struct log_limit failures;

    bool writing;
    /* The worker's, while `writing`. */
    struct identifiers_record written;
    int err;
};

static bool run_writing(struct job *job)
{
    struct identifiers *identifiers = (struct identifiers *)job;
    char text[IDENTIFIERS_TEXT_SIZE];
    size_t size = identifiers_format_write(&identifiers->written, text);
    bool written = file_replace(identifiers->directory, FILE_NAME, text, size, 0600);
    identifiers->err = written ? 0 : errno;
    return true;
}

/* A disk that refuses must not stop the broadcast, so the TOIs are used either way. */
static void note_written(struct identifiers *identifiers)
{
    identifiers->reserved = identifiers->written.reserved;
    if (identifiers->err)
        log_limited(&identifiers->failures, "cannot write \"" FILE_NAME "\" in state_dir: %s",
                    strerror(identifiers->err));
}

static void write_now(struct identifiers *identifiers)
{
    identifiers->written = identifiers->record;
    run_writing(&identifiers->job);
    note_written(identifiers);
}

static void write_soon(struct identifiers *identifiers)
{
    identifiers->changed = identifiers->writing;
    if (!identifiers->writer || identifiers->writing)
        return;
    identifiers->writing = true;
    identifiers->written = identifiers->record;
    thread_pool_submit(identifiers->writer, &identifiers->job);
}

static void after_writing(struct job *job)
{
    struct identifiers *identifiers = (struct identifiers *)job;
    identifiers->writing = false;
    note_written(identifiers);
    if (identifiers->changed)
        write_soon(identifiers);
}

static bool read_record(int directory, struct identifiers_record *record)
{
    struct error error;
    size_t size;
    char *text = file_load(directory, FILE_NAME, IDENTIFIERS_TEXT_SIZE, &size, &error);
    if (!text && errno == ENOENT)
        return false;
    const char *damage =
        text ? identifiers_format_read((struct span){text, size}, record) : error.text;
    free(text);
    if (damage)
        state_dir_set_aside(directory, FILE_NAME, damage);
    return !damage;
}

/* After a crash, the block that was in use may have been used up, and at any time until now. */
static void resume_fdt_numbers(struct identifiers_record *record, double wall)
{
    struct fdt_numbers *numbers = &record->fdt_numbers;
    uint64_t latest = (uint64_t)wall + FDT_LIFETIME_MAX;
    if (!record->stopped) {
        uint32_t block = numbers->next / FDT_NUMBERS_PER_BLOCK;
        numbers->expires[block] = latest;
        numbers->next = (block + 1) % FDT_NUMBER_BLOCKS * FDT_NUMBERS_PER_BLOCK;
    }
    for (size_t i = 0; i < FDT_NUMBER_BLOCKS; i++) /* the clock may have been far ahead */
        numbers->expires[i] = MIN(numbers->expires[i], latest);
    record->stopped = true; /* until the first announcement */
}

static void reserve_from(struct identifiers *identifiers, uint32_t first)
{
    identifiers->next_toi = first;
    identifiers->record.reserved = first + TOI_BLOCK;
    write_now(identifiers);
}

static void resume(struct identifiers *identifiers)
{
    uint32_t by_chance = identifiers->next_toi;
    struct identifiers_record stored = identifiers->record;
    bool resumed = read_record(identifiers->directory, &stored);
    if (resumed) {
        resume_fdt_numbers(&stored, loop_wall(identifiers->loop));
        identifiers_note_time(identifiers, stored.time);
        identifiers->record = stored;
        reserve_from(identifiers, stored.reserved + by_chance % TOI_SKIP_MAX);
    }
    /* If the file could not move on, the next run would start near the same number. */
    if (!resumed || identifiers->err)
        reserve_from(identifiers, by_chance);
}

struct identifiers *identifiers_new(struct loop *loop, int directory)
{
    struct identifiers *identifiers = malloc(sizeof *identifiers);
    if (!identifiers)
        return NULL;
    *identifiers = (struct identifiers){
        .job = {.run = run_writing, .done = after_writing},
        .writer = directory < 0 ? NULL : thread_pool_new(loop, 1),
        .loop = loop,
        .directory = directory,
        .record = {.stopped = true, .fdt_numbers.next = (uint32_t)loop_random(loop) % FDT_NUMBERS},
        .next_toi = (uint32_t)loop_random(loop),
        .clock_offset = loop_wall(loop) - loop_now(loop),
    };
    if (directory >= 0 && !identifiers->writer) {
        free(identifiers);
        return NULL;
    }
    if (directory >= 0)
        resume(identifiers);
    fdt_numbers_start(&identifiers->record.fdt_numbers, loop_wall(loop));
    return identifiers;
}

void identifiers_free(struct identifiers *identifiers)
{
    if (identifiers && identifiers->writer) {
        struct thread_pool *writer = identifiers->writer;
        identifiers->writer = NULL;
        thread_pool_free(writer);
        identifiers->record.stopped = true;
        write_now(identifiers);
    }
    free(identifiers);
}

uint32_t identifiers_take_toi(struct identifiers *identifiers)
{
    if (identifiers->writer) {
        if (identifiers->record.reserved - identifiers->next_toi <= TOI_BLOCK / 2) {
            identifiers->record.reserved += TOI_BLOCK;
            write_soon(identifiers);
        }
        if (identifiers->reserved - identifiers->next_toi < 2)
            return 0;
    }
    if (identifiers->next_toi == 0) /* which FLUTE keeps for the FDT */
        identifiers->next_toi++;
    return identifiers->next_toi++;
}

void identifiers_note_time(struct identifiers *identifiers, uint64_t time)
{
    if (time <= identifiers->record.time)
        return;
    identifiers->record.time = time;
    double now = loop_now(identifiers->loop);
    if ((double)time / 1000 > now + identifiers->clock_offset)
        identifiers->clock_offset = (double)(time + TIME_LAG_MS) / 1000 - now;
}

uint64_t identifiers_take_time(struct identifiers *identifiers)
{
    double wall = loop_wall(identifiers->loop);
    double now = loop_now(identifiers->loop);
    identifiers->clock_offset = fmax(identifiers->clock_offset, wall - now);
    uint64_t time = (uint64_t)((now + identifiers->clock_offset) * 1000);
    identifiers->record.time = time;
    if (time >= identifiers->stored_time + TIME_LAG_MS) {
        identifiers->stored_time = time;
        write_soon(identifiers);
    }
    return time;
}

struct fdt_instance identifiers_take_instance(struct identifiers *identifiers)
{
    struct identifiers_record *record = &identifiers->record;
    double now = loop_wall(identifiers->loop);
    struct fdt_instance instance = fdt_numbers_take(&record->fdt_numbers, now);
    if (record->stopped || (instance.number % FDT_NUMBERS_PER_BLOCK == 0 &&
                            (double)instance.expires > now + SHORT_LIFETIME)) {
        record->stopped = false;
        write_soon(identifiers);
    }
    return instance;
}
