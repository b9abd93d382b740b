#include "plan/check.h"

#include <stdlib.h>
#include <string.h>

/* Who waits for one page. */
struct account {
    const char *name;
    uint64_t waiting;
    uint64_t since; /* the slot up to which their waits are counted */
};

struct ledger {
    struct account *accounts; /* by name */
    uint32_t count;
    uint64_t total;
};

static int compare_accounts(const void *left, const void *right)
{
    return strcmp(((const struct account *)left)->name, ((const struct account *)right)->name);
}

/* Counts a page's waits up to `slot`. Returns NULL if the trace has no such page. */
static struct account *settle(struct ledger *ledger, const char *name, uint64_t slot)
{
    struct account key = {.name = name};
    struct account *account =
        bsearch(&key, ledger->accounts, ledger->count, sizeof key, compare_accounts);
    if (account) {
        ledger->total += account->waiting * (slot - account->since);
        account->since = slot;
    }
    return account;
}

static bool check_places(const struct schedule_file *schedule_file, unsigned channels,
                         struct error *error)
{
    for (size_t i = 0; i < schedule_file->count; i++) {
        const struct schedule_file_entry *entry = &schedule_file->entries[i];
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

static bool replay(struct ledger *ledger, const struct problem *problem,
                   const struct schedule_file *schedule_file, struct error *error)
{
    const struct trace *trace = problem->trace;
    size_t aired = 0;
    size_t arrived = 0;

    while (aired < schedule_file->count || arrived < trace->arrival_count) {
        double asked = arrived < trace->arrival_count
                           ? problem_slot_of(problem, &trace->arrivals[arrived])
                           : INFINITY;
        if (aired < schedule_file->count && schedule_file->entries[aired].slot <= asked) {
            const struct schedule_file_entry *entry = &schedule_file->entries[aired++];
            struct account *account = settle(ledger, entry->page, entry->slot);
            if (!account)
                return error_set(error, "page %s is not in the trace", entry->page);
            account->waiting = 0;
        } else {
            const struct arrival *arrival = &trace->arrivals[arrived++];
            settle(ledger, trace->pages[arrival->page].name, (uint64_t)asked)->waiting +=
                arrival->count;
        }
    }
    for (uint32_t i = 0; i < ledger->count; i++)
        if (ledger->accounts[i].waiting > 0)
            return error_set(error, "a request for %s is never answered", ledger->accounts[i].name);
    return true;
}

bool check_schedule(const struct problem *problem, unsigned speed,
                    const struct schedule_file *schedule_file, uint64_t *total, struct error *error)
{
    struct ledger ledger = {.count = problem->trace->page_count};
    ledger.accounts = calloc(ledger.count, sizeof *ledger.accounts);
    if (!ledger.accounts)
        return error_set(error, "out of memory");
    for (uint32_t page = 0; page < ledger.count; page++)
        ledger.accounts[page].name = problem->trace->pages[page].name;
    qsort(ledger.accounts, ledger.count, sizeof *ledger.accounts, compare_accounts);

    bool valid = check_places(schedule_file, speed * problem->channels, error) &&
                 replay(&ledger, problem, schedule_file, error);
    free(ledger.accounts);
    *total = ledger.total;
    return valid;
}
