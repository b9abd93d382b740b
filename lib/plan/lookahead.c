#include "plan/lookahead.h"

#include <stdlib.h>

struct lookahead {
    const struct instance *instance;
    enum lookahead_metric metric;
    uint32_t top; /* pages */
};

static int compare_waiting(const void *left, const void *right)
{
    const struct candidate *a = left;
    const struct candidate *b = right;
    return (a->waiting < b->waiting) - (a->waiting > b->waiting);
}

/* The paper is silent on a page that is not asked for again. Here the horizon stands in. */
static double slots_until_next(const struct instance *instance, const struct candidate *candidate,
                               uint32_t slot)
{
    const uint32_t *real = instance->real_slots;
    if (candidate->next == instance->page_starts[candidate->page + 1])
        return real[instance->slot_count - 1] + 1 - real[slot];
    return real[instance->demands[candidate->next].first] - real[slot];
}

static void score(void *arg, uint32_t slot, struct candidate *candidates, uint32_t count)
{
    const struct lookahead *rule = arg;
    double least_waiting = 0;
    if (count > rule->top) {
        qsort(candidates, count, sizeof *candidates, compare_waiting);
        least_waiting = candidates[rule->top - 1].waiting;
    }
    for (struct candidate *each = candidates; each < candidates + count; each++) {
        double n = rule->metric == LOOKAHEAD_C ? 1 : each->waiting;
        double c = rule->metric == LOOKAHEAD_N ? 1 : slots_until_next(rule->instance, each, slot);
        each->score = each->waiting >= least_waiting ? n * c : 0;
    }
}

bool lookahead_plan(const struct instance *instance, enum lookahead_metric metric,
                    double top_percent, const struct progress *progress, struct solution *solution,
                    struct error *error)
{
    double top = fmax(ceil(instance->page_count * top_percent / 100), instance->channels);
    struct lookahead rule = {instance, metric, (uint32_t)top};
    return sweep_run(instance, (struct sweep_rule){score, &rule}, progress, solution, error);
}
