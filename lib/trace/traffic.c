#include "trace/traffic.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

bool traffic_open(struct traffic *traffic, const struct traffic_settings *settings, double slot)
{
    *traffic = (struct traffic){.settings = settings, .slot = slot};
    if (settings->trace) {
        traffic->page_count = settings->trace->page_count;
        traffic->slots = fmax(trace_duration(settings->trace) / slot, 1);
        return true;
    }
    traffic->page_count = settings->workload.pages;
    traffic->slots = settings->slots;
    traffic->workload = generator_new(&settings->workload);
    return traffic->workload != NULL;
}

void traffic_close(struct traffic *traffic)
{
    generator_free(traffic->workload);
}

struct traffic_page traffic_page(const struct traffic *traffic, uint32_t number,
                                 char buffer[TRAFFIC_NAME_SIZE])
{
    const struct traffic_settings *settings = traffic->settings;
    struct traffic_page page = {.sized = settings->page_bytes > 0, .bytes = settings->page_bytes};

    if (settings->trace) {
        const struct trace_page *recorded = &settings->trace->pages[number];
        page.name = recorded->name;
        page.rate = (double)recorded->requests / traffic->slots;
        if (recorded->sized) {
            page.sized = true;
            page.bytes = recorded->bytes;
        }
    } else {
        snprintf(buffer, TRAFFIC_NAME_SIZE, "p%" PRIu32, number + 1);
        page.name = buffer;
        page.rate = generator_rate(traffic->workload, number);
        page.weight = number < settings->weighted_pages ? settings->weight : 0;
    }
    return page;
}

struct arrival traffic_next(struct traffic *traffic)
{
    const struct arrival end = {.time = INFINITY};
    const struct trace *trace = traffic->settings->trace;
    if (!trace) {
        struct arrival arrival = generator_next(traffic->workload);
        return arrival.time < traffic->slots ? arrival : end;
    }
    if (traffic->taken == trace->arrival_count)
        return end;
    struct arrival arrival = trace->arrivals[traffic->taken++];
    arrival.time = trace_time_in_slots(&arrival, traffic->slot);
    return arrival;
}
