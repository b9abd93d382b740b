#include "plan/solution.h"

#include <stdlib.h>
#include <string.h>

bool solution_add(struct solution *draft, uint32_t slot, uint32_t page, struct error *error)
{
    if (draft->count == draft->room) {
        size_t room = 2 * draft->room + 64;
        struct broadcast *broadcasts = reallocarray(draft->broadcasts, room, sizeof *broadcasts);
        if (!broadcasts)
            return error_set(error, "out of memory");
        draft->broadcasts = broadcasts;
        draft->room = room;
    }
    draft->broadcasts[draft->count++] = (struct broadcast){slot, page};
    return true;
}

bool solution_add_flow(struct solution *draft, const struct flow_lp *network, struct error *error)
{
    const struct rate_estimator *demands = network->instance->demands;
    for (const struct arc *arc = network->arcs; arc < network->arcs + network->arc_count; arc++)
        if (arc->flow > 0.5 && !solution_add(draft, arc->slot, demands[arc->from].page, error))
            return false;
    return true;
}

void solution_release(struct solution *draft)
{
    free(draft->broadcasts);
    *draft = (struct solution){0};
}

static int compare_broadcasts(const void *left, const void *right)
{
    const struct broadcast *a = left;
    const struct broadcast *b = right;
    if (a->slot != b->slot)
        return a->slot < b->slot ? -1 : 1;
    return (a->page > b->page) - (a->page < b->page);
}

bool solution_publish(struct solution *draft, const struct instance *instance,
                      const struct problem *problem, struct schedule_file *schedule_file,
                      struct error *error)
{
    uint32_t *unserved = calloc(instance->page_count, sizeof *unserved);
    if (!unserved)
        return error_set(error, "out of memory");
    memcpy(unserved, instance->page_starts, instance->page_count * sizeof *unserved);
    qsort(draft->broadcasts, draft->count, sizeof *draft->broadcasts, compare_broadcasts);
    schedule_file->slot_seconds = problem->slot_seconds;

    bool added = true;
    uint32_t channel = 0;
    for (size_t i = 0; added && i < draft->count; i++) {
        uint32_t slot = draft->broadcasts[i].slot;
        uint32_t page = draft->broadcasts[i].page;
        uint32_t oldest = unserved[page];
        if (i > 0 && slot != draft->broadcasts[i - 1].slot)
            channel = 0;
        while (unserved[page] < instance->page_starts[page + 1] &&
               instance->demands[unserved[page]].first <= slot)
            unserved[page]++;
        if (unserved[page] > oldest)
            added = schedule_file_add(schedule_file, instance->real_slots[slot], ++channel,
                                      problem->trace->pages[page].name, error);
    }
    free(unserved);
    return added;
}
