/*
 * In the paper's section 7, half of the channels carry the schedule for alpha = 1/2, and each of
 * the other 2 K draws page p with probability y(p) / K in every slot. The expected cost is at most
 * the relaxation's. Here each draw takes the page that leaves the least expected cost, so that
 * expectation never rises: the method of conditional expectations.
 */
#include "plan/speedup.h"

#include "plan/consolidation.h"

#include <stdlib.h>

/* The merged demands of a page that have come, and that a draw could still serve early. */
struct pending_demands {
    uint32_t oldest;
    uint32_t next;
};

struct draws {
    const struct relaxation *relaxation;
    struct consolidation *halves;
    struct pending_demands *pages;
    unsigned per_slot;
};

/* What the page's pending demands expect to wait after `slot`, which has `left` more draws. */
static double expected_wait(const struct draws *draws, uint32_t page, uint32_t slot, unsigned left)
{
    const struct instance *instance = draws->halves->instance;
    const struct pending_demands *pending = &draws->pages[page];
    if (pending->oldest == pending->next)
        return 0;

    uint32_t kept = draws->halves->mergers[pending->oldest].into;
    uint32_t end = instance->demands[kept].first;
    uint32_t counted = slot;
    double unserved = 0;
    double wait = 0;
    for (uint32_t number = pending->oldest; number < pending->next; number++)
        unserved += instance->demands[number].count;

    for (const struct share *share = relaxation_share_from(draws->relaxation, page, slot);
         share->page == page && share->slot < end; share++) {
        wait += unserved * (share->slot - counted);
        counted = share->slot;
        unserved *= pow(1 - share->amount / instance->channels,
                        share->slot == slot ? left : draws->per_slot);
    }
    return wait + unserved * (end - 1 - counted + draws->halves->mergers[kept].wait);
}

static bool draw(struct draws *draws, uint32_t slot, unsigned left, struct solution *solution,
                 struct error *error)
{
    uint32_t best = 0;
    double most = 0;
    for (uint32_t page = 0; page < draws->halves->instance->page_count; page++) {
        double saved = expected_wait(draws, page, slot, left);
        if (saved > most) {
            most = saved;
            best = page;
        }
    }
    if (most == 0)
        return true;
    for (struct pending_demands *served = &draws->pages[best]; served->oldest < served->next;)
        draws->halves->counts[served->oldest++] = 0;
    return solution_add(solution, slot, best, error);
}

static bool draw_all(struct draws *draws, struct solution *solution, struct error *error)
{
    const struct instance *instance = draws->halves->instance;
    uint32_t arrived = 0;
    for (uint32_t page = 0; page < instance->page_count; page++)
        draws->pages[page].oldest = draws->pages[page].next = instance->page_starts[page];

    for (uint32_t slot = 0; slot < instance->slot_count; slot++) {
        for (; arrived < instance->demand_count; arrived++) {
            uint32_t number = instance->by_time[arrived];
            if (instance->demands[number].first > slot)
                break;
            /* Once a kept demand comes, those merged into it are left to the flow. */
            struct pending_demands *pending = &draws->pages[instance->demands[number].page];
            pending->next = number + 1;
            if (draws->halves->mergers[number].into == number)
                pending->oldest = number + 1;
        }
        for (unsigned left = draws->per_slot; left-- > 0;)
            if (!draw(draws, slot, left, solution, error))
                return false;
    }
    return true;
}

bool speedup_fourfold(const struct relaxation *relaxation, double deadline,
                      struct solution *solution, struct error *error)
{
    const struct instance *instance = relaxation->lp.instance;
    struct consolidation halves;
    struct draws draws = {
        .relaxation = relaxation,
        .halves = &halves,
        .pages = calloc(instance->page_count, sizeof *draws.pages),
        .per_slot = 2 * instance->channels,
    };
    if (!draws.pages)
        return error_set(error, "out of memory");
    bool done = consolidation_init(&halves, relaxation, 2, error) &&
                draw_all(&draws, solution, error) &&
                consolidation_schedule(&halves, deadline, solution, error);
    consolidation_release(&halves);
    free(draws.pages);
    return done;
}

bool speedup_alpha(const struct relaxation *relaxation, unsigned speed, double deadline,
                   struct solution *solution, struct error *error)
{
    struct consolidation consolidation;
    bool done = consolidation_init(&consolidation, relaxation, speed, error) &&
                consolidation_schedule(&consolidation, deadline, solution, error);
    consolidation_release(&consolidation);
    return done;
}
