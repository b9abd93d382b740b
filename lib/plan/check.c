#include "plan/check.h"

#include <stdlib.h>
#include <string.h>

/* Who waits for one page. */
struct page_waits {
    const char *name;
    uint64_t waiting;
    uint64_t since; /* the slot up to which their waits are counted */
};

struct totals {
    struct page_waits *pages; /* by name */
    uint32_t count;
    uint64_t total;
};

static int compare_names(const void *left, const void *right)
{
    return strcmp(((const struct page_waits *)left)->name,
                  ((const struct page_waits *)right)->name);
}

/* Counts a page's waits up to `slot`. Returns NULL if the trace has no such page. */
static struct page_waits *count_waits_until(struct totals *totals, const char *name, uint64_t slot)
{
    struct page_waits key = {.name = name};
    struct page_waits *page =
        bsearch(&key, totals->pages, totals->count, sizeof key, compare_names);
    if (page) {
        totals->total += page->waiting * (slot - page->since);
        page->since = slot;
    }
    return page;
}

static bool check_slots(const struct schedule_file *schedule, unsigned channels,
                        struct error *error)
{
    for (size_t i = 0; i < schedule->count; i++) {
        const struct schedule_file_entry *entry = &schedule->entries[i];
        if (entry->channel < 1 || entry->channel > channels)
            return error_set(error, "slot %u uses channel %u of %u", entry->slot, entry->channel,
                             channels);
        if (i > 0 && (entry->slot < entry[-1].slot ||
                      (entry->slot == entry[-1].slot && entry->channel <= entry[-1].channel)))
            return error_set(error, "slot %u of channel %u is used twice or out of order",
                             entry->slot, entry->channel);
    }
    return true;
}

static bool replay(struct totals *totals, const struct problem *problem,
                   const struct schedule_file *schedule, struct error *error)
{
    const struct trace *trace = problem->trace;
    size_t sent = 0;
    size_t arrived = 0;

    while (sent < schedule->count || arrived < trace->arrival_count) {
        double asked = arrived < trace->arrival_count
                           ? problem_slot_of(problem, &trace->arrivals[arrived])
                           : INFINITY;
        if (sent < schedule->count && schedule->entries[sent].slot <= asked) {
            const struct schedule_file_entry *entry = &schedule->entries[sent++];
            struct page_waits *page = count_waits_until(totals, entry->page, entry->slot);
            if (!page)
                return error_set(error, "page %s is not in the trace", entry->page);
            page->waiting = 0;
        } else {
            const struct arrival *arrival = &trace->arrivals[arrived++];
            count_waits_until(totals, trace->pages[arrival->page].name, (uint64_t)asked)->waiting +=
                arrival->count;
        }
    }
    for (uint32_t i = 0; i < totals->count; i++)
        if (totals->pages[i].waiting > 0)
            return error_set(error, "a request for %s is never answered", totals->pages[i].name);
    return true;
}

bool check_schedule(const struct problem *problem, unsigned speed,
                    const struct schedule_file *schedule, uint64_t *total, struct error *error)
{
    struct totals totals = {.count = problem->trace->page_count};
    totals.pages = calloc(totals.count, sizeof *totals.pages);
    if (!totals.pages)
        return error_set(error, "out of memory");
    for (uint32_t i = 0; i < totals.count; i++)
        totals.pages[i].name = problem->trace->pages[i].name;
    qsort(totals.pages, totals.count, sizeof *totals.pages, compare_names);

    bool valid = check_slots(schedule, speed * problem->channels, error) &&
                 replay(&totals, problem, schedule, error);
    free(totals.pages);
    *total = totals.total;
    return valid;
}
