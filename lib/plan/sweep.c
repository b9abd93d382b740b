#include "plan/sweep.h"

#include <stdlib.h>

struct sweep {
    const struct instance *instance;
    struct candidate *candidates;
    uint32_t count;
    uint32_t *positions; /* of each page among the candidates; stale unless it is there */
    uint32_t admitted;
};

static void admit(struct sweep *sweep, uint32_t slot)
{
    const struct instance *instance = sweep->instance;
    for (uint32_t i = 0; i < sweep->count; i++)
        sweep->positions[sweep->candidates[i].page] = i;

    for (; sweep->admitted < instance->demand_count; sweep->admitted++) {
        uint32_t number = instance->by_time[sweep->admitted];
        const struct demand *demand = &instance->demands[number];
        if (demand->first > slot)
            break;
        uint32_t position = sweep->positions[demand->page];
        if (position >= sweep->count || sweep->candidates[position].page != demand->page) {
            position = sweep->count++;
            sweep->candidates[position] =
                (struct candidate){.page = demand->page, .oldest = number};
        }
        sweep->candidates[position].next = number + 1;
        sweep->candidates[position].waiting += demand->count;
    }
}

static bool outranks(const struct candidate *a, const struct candidate *b)
{
    if (a->score != b->score)
        return a->score > b->score;
    return a->waiting != b->waiting ? a->waiting > b->waiting : a->page < b->page;
}

static uint32_t take_best(struct sweep *sweep)
{
    struct candidate *best = sweep->candidates;
    for (uint32_t i = 1; i < sweep->count; i++)
        if (outranks(&sweep->candidates[i], best))
            best = &sweep->candidates[i];
    uint32_t page = best->page;
    *best = sweep->candidates[--sweep->count];
    return page;
}

bool sweep_run(const struct instance *instance, struct sweep_rule rule,
               const struct progress *progress, struct solution *solution, struct error *error)
{
    struct sweep sweep = {
        .instance = instance,
        .candidates = calloc(instance->page_count, sizeof *sweep.candidates),
        .positions = calloc(instance->page_count, sizeof *sweep.positions),
    };
    bool ok = sweep.candidates && sweep.positions;
    if (!ok)
        error_set(error, "out of memory");

    for (uint32_t slot = 0; ok && slot < instance->slot_count; slot++) {
        progress_report(progress, "scheduling", (double)slot / instance->slot_count);
        admit(&sweep, slot);
        if (sweep.count > 0)
            rule.score(rule.arg, slot, sweep.candidates, sweep.count);
        for (unsigned channel = 0; ok && channel < instance->channels && sweep.count > 0; channel++)
            ok = solution_add(solution, slot, take_best(&sweep), error);
    }
    free(sweep.candidates);
    free(sweep.positions);
    return ok;
}
