#include "daemon/state/state.h"

#include "daemon/broadcast/enqueue.h"
#include "daemon/core/state_dir.h"
#include "daemon/state/format.h"
#include "os/file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

enum {
    BATCH = PAGE_TABLE_PREFETCH_MAX,
    TYPICAL_RECORD = 150, /* bytes */
};

/* Fills in each zone's number now, by its number in the file. */
static void restore_zones(struct sender *sender, const struct zone_record *zones, unsigned count,
                          int numbers[ZONES_MAX])
{
    for (size_t i = 0; i < ZONES_MAX; i++)
        numbers[i] = ZONE_NONE;
    for (const struct zone_record *stored = zones; stored < zones + count; stored++) {
        int zone = numbers[stored->number] =
            zone_table_find(&sender->context->zones, span_of(stored->name));
        if (zone == ZONE_NONE)
            continue;
        struct clock_snapshot clock = {
            stored->clock.steps, stored->clock.slots / sender->context->config->downlink.slot};
        scheduler_restore_clock(zones_scheduler(sender->zones, (unsigned)zone), &clock,
                                sender_now(sender));
        sender_set_links_down(sender, (unsigned)zone, stored->down);
    }
}

static void restore_page(struct sender *sender, const struct page_record *record,
                         const int numbers[ZONES_MAX], double now)
{
    struct page *page = state_format_make_page(record);
    if (!page)
        return;
    if (!page_table_adopt(sender->page_table, page)) {
        page_free(page);
        return;
    }
    for (unsigned i = 0; i < record->queue_count; i++) {
        struct queue_snapshot snapshot = state_format_rescale(
            record->queues[i].snapshot, 1 / sender->context->config->downlink.slot);
        int zone = numbers[record->queues[i].zone];
        if (zone != ZONE_NONE)
            enqueue_restore(sender, page, (unsigned)zone, &snapshot, record->queues[i].is_leased,
                            now);
    }
}

/* In batches, so that the cache misses of their buckets in the page table overlap. */
static void restore_pages(struct sender *sender, struct span *file, unsigned format,
                          const int numbers[ZONES_MAX])
{
    double now = sender_now(sender);
    page_table_expect(sender->page_table, file->length / TYPICAL_RECORD);
    struct page_record records[BATCH];
    struct span names[BATCH];
    const struct page *neighbours[BATCH];
    for (size_t count = BATCH; count == BATCH;) {
        for (count = 0; count < BATCH && state_format_take_page(file, format, &records[count]);
             count++)
            names[count] = span_of(records[count].name);
        page_table_prefetch(sender->page_table, names, count, neighbours);
        for (size_t i = 0; i < count; i++)
            restore_page(sender, &records[i], numbers, now);
    }
}

static void restore_from(struct sender *sender, int directory, struct span file)
{
    struct zone_record zones[ZONES_MAX];
    unsigned count;
    unsigned format;
    const char *error = state_format_open(&file, &format, zones, &count);
    if (error) {
        state_dir_set_aside(directory, STATE_FILE_NAME, error);
        return;
    }
    int numbers[ZONES_MAX];
    restore_zones(sender, zones, count, numbers);
    restore_pages(sender, &file, format, numbers);
    sender->context->state_changed = false;
    if (file.length > 0)
        state_dir_set_aside(directory, STATE_FILE_NAME, "a part of it makes no sense");
}

void state_restore(struct sender *sender, int directory)
{
    int fd = openat(directory, STATE_FILE_NAME, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0 && errno == ENOENT)
        return;
    struct stat status = {0};
    void *bytes = fd >= 0 && fstat(fd, &status) == 0 ? mmap(NULL, (size_t)status.st_size, PROT_READ,
                                                            MAP_PRIVATE | MAP_POPULATE, fd, 0)
                                                     : MAP_FAILED;
    if (bytes == MAP_FAILED) {
        state_dir_set_aside(directory, STATE_FILE_NAME,
                            fd >= 0 && status.st_size == 0 ? "it is empty" : strerror(errno));
    } else {
        restore_from(sender, directory, (struct span){bytes, (size_t)status.st_size});
        munmap(bytes, (size_t)status.st_size);
    }
    file_close(fd);
}
