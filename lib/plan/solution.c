#include "plan/solution.h"

#include <stdlib.h>
#include <string.h>

bool solution_add(struct solution *solution, uint32_t slot, uint32_t page, struct error *error)
{
    if (solution->count == solution->room) {
        size_t room = 2 * solution->room + 64;
        struct broadcast *broadcasts = reallocarray(solution->broadcasts, room, sizeof *broadcasts);
        if (!broadcasts)
            return error_set(error, "out of memory");
        solution->broadcasts = broadcasts;
        solution->room = room;
    }
    solution->broadcasts[solution->count++] = (struct broadcast){slot, page};
    return true;
}

bool solution_add_flow(struct solution *solution, const struct flow_lp *lp, struct error *error)
{
    const struct demand *demands = lp->instance->demands;
    for (const struct arc *arc = lp->arcs; arc < lp->arcs + lp->arc_count; arc++)
        if (arc->flow > 0.5 && !solution_add(solution, arc->slot, demands[arc->from].page, error))
            return false;
    return true;
}

void solution_release(struct solution *solution)
{
    free(solution->broadcasts);
    *solution = (struct solution){0};
}

static int compare_broadcasts(const void *left, const void *right)
{
    const struct broadcast *a = left;
    const struct broadcast *b = right;
    if (a->slot != b->slot)
        return a->slot < b->slot ? -1 : 1;
    return (a->page > b->page) - (a->page < b->page);
}

bool solution_to_schedule(struct solution *solution, const struct instance *instance,
                          const struct problem *problem, struct schedule_file *schedule,
                          struct error *error)
{
    uint32_t *unserved = calloc(instance->page_count, sizeof *unserved);
    if (!unserved)
        return error_set(error, "out of memory");
    memcpy(unserved, instance->page_starts, instance->page_count * sizeof *unserved);
    qsort(solution->broadcasts, solution->count, sizeof *solution->broadcasts, compare_broadcasts);
    schedule->slot_seconds = problem->slot_seconds;

    bool added = true;
    uint32_t channel = 0;
    for (size_t i = 0; added && i < solution->count; i++) {
        uint32_t slot = solution->broadcasts[i].slot;
        uint32_t page = solution->broadcasts[i].page;
        uint32_t oldest = unserved[page];
        if (i > 0 && slot != solution->broadcasts[i - 1].slot)
            channel = 0;
        while (unserved[page] < instance->page_starts[page + 1] &&
               instance->demands[unserved[page]].first <= slot)
            unserved[page]++;
        if (unserved[page] > oldest)
            added = schedule_file_add(schedule, instance->real_slots[slot], ++channel,
                                      problem->trace->pages[page].name, error);
    }
    free(unserved);
    return added;
}
