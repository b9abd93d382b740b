#include "daemon/downlink/send_log.h"

#include "wire/layout.h"

#include <sys/param.h>

#define ENTRY_SECONDS 0.005

static bool continues(const struct send_log_entry *entry, const struct send_log_entry *sent)
{
    return entry->toi == sent->toi && entry->zone == sent->zone && entry->kind == sent->kind &&
           entry->form == sent->form && sent->time - entry->time < ENTRY_SECONDS &&
           sent->first == entry->first + (sent->kind == PACKET_PARITY ? 0 : entry->count);
}

void send_log_note(struct send_log *log, const struct send_log_entry *sent)
{
    /* The parity of a stripe's blocks alternates. */
    for (uint64_t back = 1; back <= MIN(log->written, LAYOUT_FEC_BLOCKS); back++) {
        struct send_log_entry *entry = &log->entries[(log->written - back) % SEND_LOG_ENTRIES];
        if (continues(entry, sent)) {
            entry->count += sent->count;
            return;
        }
    }
    log->entries[log->written++ % SEND_LOG_ENTRIES] = *sent;
}

const struct send_log_entry *send_log_next(const struct send_log *log,
                                           const struct send_log_entry *since, uint32_t *cursor)
{
    while (*cursor < MIN(log->written, SEND_LOG_ENTRIES)) {
        const struct send_log_entry *entry =
            &log->entries[(log->written - ++*cursor) % SEND_LOG_ENTRIES];
        if (entry->time <= since->time)
            break;
        if (entry->toi == since->toi && entry->zone == since->zone)
            return entry;
    }
    return NULL;
}
