/*
 * Times the scheduler's work for a slot: choosing 16 pages of one packet and booking them as sent.
 * Each served page is asked for again, so the number waiting stays, and Zipf requests come on top.
 *
 *     pick PAGES      prints the median and 99th percentile, in µs of this thread's time
 */
#include "schedule/zones.h"
#include "trace/generator.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum {
    CHANNELS = 16,
    PACKET = 1448,
    WARM_UP = 5000,
    SLOTS = 20000,
    REQUESTS_PER_SLOT = 100
};

static struct queue *just_served[2 * CHANNELS];
static size_t served_count;

static struct burst_result on_burst(void *context, const struct burst *burst)
{
    (void)context, (void)burst;
    return (struct burst_result){.packets = 1, .bytes = PACKET};
}

static void on_served(void *context, const struct served *served)
{
    (void)context;
    just_served[served_count++] = served->queue;
}

static double microseconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec * 1e6 + (double)time.tv_nsec / 1e3;
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static int time_slots(struct zones *zones, struct queue *queues, struct generator *workload,
                      double now)
{
    struct scheduler *scheduler = zones_scheduler(zones, 0);
    static double costs[WARM_UP + SLOTS];
    for (size_t slot = 0; slot < WARM_UP + SLOTS; slot++) {
        now++;
        for (int i = 0; i < REQUESTS_PER_SLOT; i++)
            scheduler_request(scheduler, &queues[generator_next(workload).page], 1, now, now);
        double start = microseconds();
        zones_begin_slot(zones, now);
        zones_transmit(zones, 1, now);
        costs[slot] = microseconds() - start;
        if (served_count != CHANNELS)
            return fprintf(stderr, "pick: a slot served %zu pages\n", served_count) != 0;
        while (served_count > 0)
            scheduler_request(scheduler, just_served[--served_count], 1, now, now);
    }
    qsort(costs + WARM_UP, SLOTS, sizeof *costs, ascending);
    return printf("%.1f %.1f\n", costs[WARM_UP + SLOTS / 2], costs[WARM_UP + SLOTS * 99 / 100]) < 0;
}

int main(int argc, char **argv)
{
    uint32_t pages = argc == 2 ? (uint32_t)strtoul(argv[1], NULL, 10) : 0;
    if (pages < CHANNELS)
        return 2;
    struct scheduler_settings settings = {.discount = 1, .max_wait = 60000, .channels = CHANNELS};
    for (size_t i = 0; i < CHANNELS; i++)
        settings.slot_bytes[i] = PACKET;
    struct zones *zones =
        zones_new(&settings, ZONE_POLICY_DEFAULT,
                  &(struct scheduler_hooks){.send = on_burst, .served = on_served});
    struct generator *workload =
        generator_new(&(struct generator_settings){.pages = pages, .rate = 1});
    struct queue *queues = calloc(pages, sizeof *queues);
    if (!zones || !zones_add(zones, 0) || !workload || !queues)
        abort();
    zones_set_links(zones, 0, UINT64_MAX, 0);
    struct scheduler *scheduler = zones_scheduler(zones, 0);
    const struct queue_params params = {.packets = 1, .packet_bytes = PACKET, .weight = 1};
    double now = 0;
    for (uint32_t i = 0; i < pages; i++) {
        now += 1.0 / REQUESTS_PER_SLOT;
        scheduler_set_params(scheduler, &queues[i], &params, now);
        scheduler_request(scheduler, &queues[i], 1, now, now);
    }
    int code = time_slots(zones, queues, workload, now);
    zones_free(zones);
    generator_free(workload);
    free(queues);
    return code;
}
