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
struct hopefuls {
    uint32_t oldest;
    uint32_t next;
};

struct draws {
    const struct relaxation *relaxation;
    struct consolidation *halves;
    struct hopefuls *pages;
    unsigned per_slot;
};

/* What the page's hopefuls expect to wait after `slot`, which has `left` more draws. */
static double expected_wait(const struct draws *draws, uint32_t page, uint32_t slot, unsigned left)
{
    const struct instance *instance = draws->halves->instance;
    const struct hopefuls *hopefuls = &draws->pages[page];
    if (hopefuls->oldest == hopefuls->next)
        return 0;

    uint32_t kept = draws->halves->mergers[hopefuls->oldest].into;
    uint32_t end = instance->demands[kept].first;
    uint32_t counted = slot;
    double unserved = 0;
    double wait = 0;
    for (uint32_t number = hopefuls->oldest; number < hopefuls->next; number++)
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

static bool draw(struct draws *draws, uint32_t slot, unsigned left, struct solution *draft,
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
    for (struct hopefuls *served = &draws->pages[best]; served->oldest < served->next;)
        draws->halves->counts[served->oldest++] = 0;
    return solution_add(draft, slot, best, error);
}

static bool draw_all(struct draws *draws, struct solution *draft, struct error *error)
{
    const struct instance *instance = draws->halves->instance;
    uint32_t come = 0;
    for (uint32_t page = 0; page < instance->page_count; page++)
        draws->pages[page].oldest = draws->pages[page].next = instance->page_starts[page];

    for (uint32_t slot = 0; slot < instance->slot_count; slot++) {
        for (; come < instance->demand_count; come++) {
            uint32_t number = instance->by_time[come];
            if (instance->demands[number].first > slot)
                break;
            /* Once a kept demand comes, those merged into it are the flow's business. */
            struct hopefuls *hopefuls = &draws->pages[instance->demands[number].page];
            hopefuls->next = number + 1;
            if (draws->halves->mergers[number].into == number)
                hopefuls->oldest = number + 1;
        }
        for (unsigned left = draws->per_slot; left-- > 0;)
            if (!draw(draws, slot, left, draft, error))
                return false;
    }
    return true;
}

bool speedup_fourfold(const struct relaxation *relaxation, double deadline, struct solution *draft,
                      struct error *error)
{
    const struct instance *instance = relaxation->network.instance;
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
                draw_all(&draws, draft, error) &&
                consolidation_schedule(&halves, deadline, draft, error);
    consolidation_release(&halves);
    free(draws.pages);
    return done;
}

bool speedup_alpha(const struct relaxation *relaxation, unsigned speed, double deadline,
                   struct solution *draft, struct error *error)
{
    struct consolidation consolidation;
    bool done = consolidation_init(&consolidation, relaxation, speed, error) &&
                consolidation_schedule(&consolidation, deadline, draft, error);
    consolidation_release(&consolidation);
    return done;
}
