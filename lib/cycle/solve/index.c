/* Runs the age queue at the relaxation's gaps, and makes a cycle of its picks. */
#include "cycle/age_queue.h"
#include "cycle/solve/cycle.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* The wrap-around spoils one gap of each item, so a cycle has to be many gaps long. */
enum {
    STEPS_AN_ITEM = 256,
    FEWEST_STEPS = 1 << 14,
    MOST_STEPS = 1 << 21,
};

struct run {
    struct age_queue age_queue;
    struct age_queue_entry entries[];
};

static struct run *start(const struct cycle_problem *problem)
{
    const double golden_ratio = 0.6180339887498949;
    double *gaps = cycle_ideal_gaps(problem);
    struct run *run = gaps ? calloc(1, sizeof *run + problem->count * sizeof *run->entries) : NULL;
    /* Items that started at the same age would come due together. */
    for (uint32_t i = 0; run && i < problem->count; i++)
        age_queue_add(&run->age_queue, &run->entries[i], age_queue_class_of_gap(gaps[i]),
                      -gaps[i] * fmod(i * golden_ratio, 1));
    free(gaps);
    return run;
}

/* Items without a turn go at the end, for which `order` has room. Returns the length. */
static uint32_t record(struct run *run, uint32_t count, uint32_t steps, uint32_t *order)
{
    for (int64_t step = -FEWEST_STEPS; step < steps; step++) {
        double now = (double)(step + FEWEST_STEPS);
        struct age_queue_entry *entry = age_queue_best(&run->age_queue, age_queue_lateness, 0, now);
        age_queue_restart(&run->age_queue, entry, now);
        if (step >= 0)
            order[step] = (uint32_t)(entry - run->entries);
    }
    for (uint32_t item = 0; item < count; item++)
        if (run->entries[item].node.key < FEWEST_STEPS)
            order[steps++] = item;
    return steps;
}

/* With few items the rule soon repeats itself, and one period wraps around cleanly. */
static uint32_t period_of(const uint32_t *order, uint32_t length, uint32_t count)
{
    for (uint32_t period = count; period <= length / 2; period++)
        if (memcmp(order, order + period, (length - period) * sizeof *order) == 0)
            return period;
    return length;
}

enum cycle_status cycle_index(const struct cycle_problem *problem, struct cycle *cycle)
{
    uint32_t steps = MIN(FEWEST_STEPS + STEPS_AN_ITEM * problem->count, MOST_STEPS);
    struct run *run = start(problem);
    cycle->order = run ? calloc((size_t)steps + problem->count, sizeof *cycle->order) : NULL;
    if (!cycle->order) {
        free(run);
        return CYCLE_NO_MEMORY;
    }
    uint32_t length = record(run, problem->count, steps, cycle->order);
    free(run);
    cycle->length = period_of(cycle->order, length, problem->count);
    enum cycle_status status = cycle_finish(problem, cycle);

    /* Where costs fall very steeply, the short gaps at the wrap-around can outweigh all gains. */
    double round_robin = cycle_round_robin(problem);
    if (status == CYCLE_FOUND && round_robin <= cycle->cost) {
        for (uint32_t item = 0; item < problem->count; item++)
            cycle->order[item] = item;
        cycle->length = problem->count;
        cycle->cost = round_robin;
    }
    return status;
}
