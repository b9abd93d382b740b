#include "schedule_fixture.h"

#include <criterion/criterion.h>
#include <math.h>
#include <string.h>

struct fixture fixture;

static void record(char letter)
{
    size_t length = strlen(fixture.air);
    if (length + 1 < sizeof fixture.air)
        fixture.air[length] = letter;
}

static bool keeps_contract(const struct burst *burst, const struct fixture_page *page)
{
    return burst->channel < fixture.settings.channels && burst->budget > 0 && burst->packets >= 1 &&
           burst->packets <= page->params.packets - burst->position &&
           (burst->position == 0 || burst->position == page->position);
}

static struct burst_result send_burst(void *context, const struct burst *burst)
{
    (void)context;
    struct fixture_page *page = (struct fixture_page *)burst->queue;
    struct burst_result result = {0};
    if (!keeps_contract(burst, page))
        cr_assert_fail("a burst at %g breaks the contract", fixture.now);
    if (page->missing)
        return result;

    if (burst->announce && page->params.announce_bytes > 0) {
        result.bytes = page->params.announce_bytes;
        page->announcements++;
        record('!');
    }
    do {
        result.bytes += page->params.packet_bytes;
        record((char)('A' + (page - fixture.pages) % 26));
    } while (++result.packets < burst->packets && result.bytes < burst->budget);

    page->starts += burst->position == 0 && burst->announce;
    page->channel = burst->channel;
    page->position = burst->position + result.packets;
    fixture.bytes[burst->channel] += result.bytes;
    return result;
}

static void note_served(void *context, const struct served *served)
{
    (void)context;
    struct fixture_page *page = (struct fixture_page *)served->queue;
    if (served->count == 0 || served->emptied != (queue_waiting(served->queue) == 0))
        cr_assert_fail("a report at %g breaks the contract", fixture.now);
    page->served += served->count;
    page->total_wait += served->total_wait;
    page->longest_wait = fmax(page->longest_wait, served->longest_wait);
}

void fixture_start(struct scheduler_settings settings)
{
    if (settings.discount == 0)
        settings.discount = 1;
    if (settings.channels == 0)
        settings.channels = 1;
    for (unsigned i = 0; i < settings.channels; i++)
        if (settings.slot_bytes[i] == 0)
            settings.slot_bytes[i] = FIXTURE_PACKET;

    fixture_stop();
    fixture.settings = settings;
    fixture.zones = zones_new(&settings, ZONE_POLICY_DEFAULT,
                              &(struct scheduler_hooks){.send = send_burst, .served = note_served});
    cr_assert(fixture.zones && zones_add(fixture.zones, 0));
    zones_set_links(fixture.zones, 0, UINT64_MAX, 0);
    fixture.scheduler = zones_scheduler(fixture.zones, 0);
    for (unsigned page = 0; page < FIXTURE_PAGES; page++) {
        queue_init(&fixture.pages[page].queue);
        fixture_set_params(page, (struct queue_params){.packets = 1});
    }
}

void fixture_stop(void)
{
    zones_free(fixture.zones);
    memset(&fixture, 0, sizeof fixture);
}

void fixture_set_params(unsigned page, struct queue_params params)
{
    if (params.weight == 0)
        params.weight = 1;
    if (params.packet_bytes == 0)
        params.packet_bytes = FIXTURE_PACKET;
    fixture.pages[page].params = params;
    scheduler_set_params(fixture.scheduler, &fixture.pages[page].queue, &params, fixture.now);
}

void fixture_request(unsigned page, uint32_t count)
{
    if (!scheduler_request(fixture.scheduler, &fixture.pages[page].queue, count, fixture.now,
                           fixture.now))
        cr_assert_fail("out of memory");
}

void fixture_run(unsigned slots)
{
    for (unsigned slot = 0; slot < slots; slot++) {
        zones_begin_slot(fixture.zones, fixture.now);
        zones_transmit(fixture.zones, 1, fixture.now);
        fixture.now++;
    }
}

void fixture_drain(void)
{
    for (unsigned slot = 0; scheduler_has_work(fixture.scheduler); slot++) {
        if (slot == 1000000)
            cr_assert_fail("the work never ends");
        fixture_run(1);
    }
}
