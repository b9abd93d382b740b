#include "plan/instance.h"

#include "trace/schedule_file.h"

#include <stdlib.h>
#include <sys/param.h>

/* Keeps every total response well inside 64 bits. */
static const double most_requests = 1e10;

/* Leaves the demands' number in page_starts. `latest` is zeroed scratch, one for each page. */
static bool count_demands(struct instance *instance, const struct problem *problem,
                          uint32_t *latest, struct error *error)
{
    const struct trace *trace = problem->trace;
    double span = problem_slot_of(problem, &trace->arrivals[trace->arrival_count - 1]) + 1;
    if (span + trace->page_count > SCHEDULE_FILE_SLOT_MAX)
        return error_set(error, "the trace spans %.0f slots and the limit is %d; take longer slots",
                         span, SCHEDULE_FILE_SLOT_MAX);

    for (size_t i = 0; i < trace->arrival_count; i++) {
        const struct arrival *arrival = &trace->arrivals[i];
        uint32_t first = (uint32_t)problem_slot_of(problem, arrival) + 1;
        bool is_new = latest[arrival->page] != first;
        latest[arrival->page] = first;
        instance->page_starts[arrival->page + 1] += is_new;
        instance->demand_count += is_new;
        instance->requests += arrival->count;
    }
    if (instance->demand_count > INSTANCE_DEMANDS_MAX)
        return error_set(error,
                         "the trace has requests for %u pairs of a page and a slot, and no method "
                         "takes more than %d; plan a shorter period",
                         instance->demand_count, INSTANCE_DEMANDS_MAX);
    if (instance->requests > most_requests)
        return error_set(error, "the trace has %.0f requests and the limit is %.0f",
                         instance->requests, most_requests);
    for (uint32_t page = 0; page < instance->page_count; page++)
        instance->page_starts[page + 1] += instance->page_starts[page];
    return true;
}

/* Fills in the demands, with `first` still a real slot. */
static void gather_demands(struct instance *instance, const struct problem *problem, uint32_t *ends)
{
    const struct trace *trace = problem->trace;
    uint32_t gathered = 0;
    for (uint32_t page = 0; page < instance->page_count; page++)
        ends[page] = instance->page_starts[page];

    for (size_t i = 0; i < trace->arrival_count; i++) {
        const struct arrival *arrival = &trace->arrivals[i];
        uint32_t first = (uint32_t)problem_slot_of(problem, arrival) + 1;
        uint32_t *end = &ends[arrival->page];
        if (*end == instance->page_starts[arrival->page] ||
            instance->demands[*end - 1].first != first) {
            instance->by_time[gathered++] = *end;
            instance->demands[(*end)++] = (struct demand){.page = arrival->page, .first = first};
        }
        instance->demands[*end - 1].count += arrival->count;
    }
}

/* Numbers the slots of the period that by_time[start] opens. Returns where the next one starts. */
static uint32_t number_busy_period(struct instance *instance, uint32_t start)
{
    uint32_t opening = instance->slot_count;
    uint32_t real_slot = instance->demands[instance->by_time[start]].first;
    uint32_t end = start;
    uint32_t pages = 0;   /* asked for in this period */
    uint32_t waiting = 0; /* at most this many pages, whichever were sent */

    do {
        for (; end < instance->demand_count; end++) {
            uint32_t number = instance->by_time[end];
            struct demand *demand = &instance->demands[number];
            if (demand->first != real_slot)
                break;
            demand->first = instance->slot_count;
            pages += number == instance->page_starts[demand->page] || demand[-1].first < opening;
            waiting = MIN(waiting + 1, pages);
        }
        instance->backlog += waiting;
        instance->real_slots[instance->slot_count++] = real_slot++;
        waiting -= MIN(waiting, instance->channels);
    } while (waiting > 0);

    for (uint32_t i = start; i < end; i++) {
        struct demand *demand = &instance->demands[instance->by_time[i]];
        demand->last = instance->slot_count - 1;
        instance->variables += demand->last - demand->first + 1;
    }
    return end;
}

static bool fill(struct instance *instance, const struct problem *problem, uint32_t *scratch,
                 struct error *error)
{
    if (!count_demands(instance, problem, scratch, error))
        return false;
    instance->demands = calloc(instance->demand_count, sizeof *instance->demands);
    instance->by_time = calloc(instance->demand_count, sizeof *instance->by_time);
    instance->real_slots = calloc(instance->demand_count, sizeof *instance->real_slots);
    if (!instance->demands || !instance->by_time || !instance->real_slots)
        return error_set(error, "out of memory");

    gather_demands(instance, problem, scratch);
    for (uint32_t start = 0; start < instance->demand_count;)
        start = number_busy_period(instance, start);
    return true;
}

bool instance_init(struct instance *instance, const struct problem *problem, struct error *error)
{
    uint32_t pages = problem->trace->page_count;
    *instance = (struct instance){.channels = problem->channels, .page_count = pages};
    instance->page_starts = calloc((size_t)pages + 1, sizeof *instance->page_starts);
    uint32_t *scratch = calloc(pages, sizeof *scratch);
    bool filled = instance->page_starts && scratch ? fill(instance, problem, scratch, error)
                                                   : error_set(error, "out of memory");
    free(scratch);
    return filled;
}

void instance_release(struct instance *instance)
{
    free(instance->demands);
    free(instance->page_starts);
    free(instance->by_time);
    free(instance->real_slots);
}
