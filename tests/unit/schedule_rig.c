#include "schedule_rig.h"

#include <criterion/criterion.h>
#include <math.h>
#include <string.h>

struct rig rig;

static void record(char letter)
{
    size_t length = strlen(rig.air);
    if (length + 1 < sizeof rig.air)
        rig.air[length] = letter;
}

static bool keeps_contract(const struct burst *burst, const struct rig_page *page)
{
    return burst->channel < rig.settings.channels && burst->budget > 0 && burst->packets >= 1 &&
           burst->packets <= page->terms.packets - burst->position &&
           (burst->position == 0 || burst->position == page->position) &&
           (!burst->starts || (burst->position == 0 && burst->announce));
}

static struct burst_result send_burst(void *context, const struct burst *burst)
{
    (void)context;
    struct rig_page *page = (struct rig_page *)burst->queue;
    struct burst_result result = {0};
    if (!keeps_contract(burst, page))
        cr_assert_fail("a burst at %g breaks the contract", rig.now);
    if (page->missing)
        return result;

    if (burst->announce && page->terms.announce_bytes > 0) {
        result.bytes = page->terms.announce_bytes;
        page->announcements++;
        record('!');
    }
    do {
        result.bytes += page->terms.packet_bytes;
        record((char)('A' + (page - rig.pages) % 26));
    } while (++result.packets < burst->packets && result.bytes < burst->budget);

    page->starts += burst->starts;
    page->channel = burst->channel;
    page->position = burst->position + result.packets;
    rig.bytes[burst->channel] += result.bytes;
    return result;
}

static void note_served(void *context, const struct served *served)
{
    (void)context;
    struct rig_page *page = (struct rig_page *)served->queue;
    if (served->count == 0 || served->emptied != (queue_waiting(served->queue) == 0))
        cr_assert_fail("a report at %g breaks the contract", rig.now);
    page->served += served->count;
    page->total_wait += served->total_wait;
    page->longest_wait = fmax(page->longest_wait, served->longest_wait);
}

void rig_start(struct scheduler_settings settings)
{
    if (settings.discount == 0)
        settings.discount = 1;
    if (settings.channels == 0)
        settings.channels = 1;
    for (unsigned i = 0; i < settings.channels; i++)
        if (settings.slot_bytes[i] == 0)
            settings.slot_bytes[i] = RIG_PACKET;

    rig_stop();
    rig.settings = settings;
    rig.zones =
        zones_new_single(&settings, &(struct scheduler_hooks){send_burst, note_served, NULL});
    cr_assert(rig.zones);
    rig.scheduler = zones_scheduler(rig.zones, 0);
    for (unsigned page = 0; page < RIG_PAGES; page++) {
        queue_init(&rig.pages[page].queue);
        rig_set_terms(page, (struct queue_terms){.packets = 1});
    }
}

void rig_stop(void)
{
    zones_free(rig.zones);
    memset(&rig, 0, sizeof rig);
}

void rig_set_terms(unsigned page, struct queue_terms terms)
{
    if (terms.weight == 0)
        terms.weight = 1;
    if (terms.packet_bytes == 0)
        terms.packet_bytes = RIG_PACKET;
    rig.pages[page].terms = terms;
    scheduler_set_terms(rig.scheduler, &rig.pages[page].queue, &terms, rig.now);
}

void rig_request(unsigned page, uint32_t count)
{
    if (!scheduler_request(rig.scheduler, &rig.pages[page].queue, count, rig.now, rig.now))
        cr_assert_fail("out of memory");
}

void rig_run(unsigned slots)
{
    for (unsigned slot = 0; slot < slots; slot++) {
        zones_begin_slot(rig.zones, rig.now);
        zones_spend(rig.zones, 1, rig.now);
        rig.now++;
    }
}

void rig_drain(void)
{
    for (unsigned slot = 0; scheduler_has_work(rig.scheduler); slot++) {
        if (slot == 1000000)
            cr_assert_fail("the work never ends");
        rig_run(1);
    }
}
