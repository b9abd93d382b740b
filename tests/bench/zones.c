/* The CPU time that sharing channels takes in a slot. */
#include "schedule/zones.h"
#include "schedule/balance.h"
#include "util/prng.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum {
    CHANNELS = 16,
    PAGES = 100, /* in each zone; all of them always wait */
    PACKET = 1400,
    SLOTS = 20000,
};

static struct prng prng;
static struct queue queues[ZONES_MAX][PAGES];
static struct served answered[CHANNELS];
static unsigned answered_count;

static double cpu_microseconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec * 1e6 + (double)time.tv_nsec / 1e3;
}

static void must(bool allocated)
{
    if (allocated)
        return;
    fputs("out of memory\n", stderr);
    exit(1);
}

static uint64_t draw_links(double connectivity)
{
    uint64_t links = 0;
    for (unsigned channel = 0; channel < CHANNELS; channel++)
        links |= (uint64_t)(prng_uniform(&prng) < connectivity) << channel;
    return links;
}

static double time_rule(enum balance_rule rule, double connectivity)
{
    double total = 0;
    for (unsigned slot = 0; slot < SLOTS; slot++) {
        struct matching matching = {.zones = UINT64_MAX, .free = bitset_below(CHANNELS)};
        double backlogs[ZONES_MAX];
        for (unsigned zone = 0; zone < ZONES_MAX; zone++) {
            matching.reach[zone] = draw_links(connectivity);
            backlogs[zone] = floor(100 * prng_uniform(&prng));
        }
        double start = cpu_microseconds();
        balance_assign(rule, &matching, backlogs, NULL);
        total += cpu_microseconds() - start;
    }
    return total / SLOTS;
}

static struct burst_result send_burst(void *context, const struct burst *burst)
{
    (void)context;
    (void)burst;
    return (struct burst_result){.packets = 1, .bytes = PACKET};
}

static void note_served(void *context, const struct served *served)
{
    (void)context;
    answered[answered_count++] = *served;
}

static void fill(struct scheduler *scheduler, unsigned zone)
{
    for (unsigned page = 0; page < PAGES; page++) {
        struct queue *queue = &queues[zone][page];
        queue_init(queue);
        scheduler_set_params(scheduler, queue,
                             &(struct queue_params){1 + page % 4, PACKET, 0, 1, 0}, 0);
        must(scheduler_request(scheduler, queue, 1, 0, 0));
    }
}

/* Whole slots, with the choice of pages. */
static double time_slots(unsigned count, enum zone_policy policy, double connectivity)
{
    struct scheduler_hooks hooks = {.send = send_burst, .served = note_served};
    struct scheduler_settings settings = {.discount = 1, .max_wait = 6000, .channels = CHANNELS};
    for (unsigned channel = 0; channel < CHANNELS; channel++)
        settings.slot_bytes[channel] = PACKET;
    struct zones *zones = zones_new(&settings, policy, &hooks);
    must(zones);
    for (unsigned zone = 0; zone < count; zone++) {
        must(zones_add(zones, zone));
        zones_set_links(zones, zone, draw_links(connectivity), 0);
        fill(zones_scheduler(zones, zone), zone);
    }

    double total = 0;
    for (unsigned slot = 1; slot <= SLOTS; slot++) {
        double start = cpu_microseconds();
        zones_begin_slot(zones, slot);
        zones_transmit(zones, 1, slot);
        total += cpu_microseconds() - start;
        while (answered_count > 0) {
            const struct served *served = &answered[--answered_count];
            must(scheduler_request(zones_scheduler(zones, served->zone), served->queue, 1, slot,
                                   slot));
        }
    }
    zones_free(zones);
    return total / SLOTS;
}

int main(void)
{
    static const double connectivities[] = {0.05, 0.2, 1};
    printf("microseconds a slot, %d zones, %d channels\n", ZONES_MAX, CHANNELS);
    for (size_t i = 0; i < sizeof connectivities / sizeof *connectivities; i++) {
        printf("connectivity %g\n", connectivities[i]);
        for (enum balance_rule rule = 0; rule <= BALANCE_LCSF_LCQ; rule++)
            printf("  assignment  %-15s %6.2f\n", balance_rule_names[rule],
                   time_rule(rule, connectivities[i]));
        for (enum zone_policy policy = 0; policy < ZONE_POLICY_COUNT; policy++)
            printf("  whole slot  %-15s %6.2f\n", zone_policy_names[policy],
                   time_slots(ZONES_MAX, policy, connectivities[i]));
    }
    printf("whole slot, one zone          %6.2f\n", time_slots(1, ZONE_POLICY_DEFAULT, 1));
    return 0;
}
