#include "plan/methods.h"

#include <stdlib.h>

/* Steps I to III of the paper's algorithm (section 5), for alpha = 1 / speed. */

/* What becomes of a demand. */
struct merger {
    uint32_t into;     /* the paper's g: the demand itself if it is kept, or else a later one */
    uint32_t deadline; /* the paper's ft: the slot by which the relaxation serves alpha of it */
    double wait;       /* its mean wait over that part */
};

struct consolidation {
    const struct instance *instance;
    unsigned speed;
    struct merger *mergers; /* for each demand */
    double *counts;         /* for each demand, the requests that the flow has to care for */
};

static struct merger serve_part(const struct relaxation *relaxation, const struct demand *demand,
                                double alpha)
{
    const double tolerance = 1e-7;
    struct merger merger = {.deadline = demand->last};
    double missing = alpha;

    for (const struct share *share = relaxation_share_from(relaxation, demand->page, demand->first);
         share->page == demand->page && missing > tolerance; share++) {
        double taken = fmin(share->amount, missing);
        merger.deadline = share->slot;
        merger.wait += taken / alpha * (share->slot - demand->first + 1);
        missing -= taken;
    }
    return merger;
}

/* `speed` is at least 2. Release the consolidation even on failure. */
static bool consolidation_init(struct consolidation *consolidation,
                               const struct relaxation *relaxation, unsigned speed,
                               struct error *error)
{
    const struct instance *instance = relaxation->lp.instance;
    *consolidation = (struct consolidation){
        .instance = instance,
        .speed = speed,
        .mergers = calloc(instance->demand_count, sizeof *consolidation->mergers),
        .counts = calloc(instance->demand_count, sizeof *consolidation->counts),
    };
    if (!consolidation->mergers || !consolidation->counts)
        return error_set(error, "out of memory");

    const struct demand *demands = instance->demands;
    uint32_t kept = instance->demand_count - 1;
    for (uint32_t number = instance->demand_count; number-- > 0;) {
        struct merger merger = serve_part(relaxation, &demands[number], 1.0 / speed);
        if (demands[number].page != demands[kept].page || merger.deadline < demands[kept].first)
            kept = number;
        merger.into = kept;
        consolidation->mergers[number] = merger;
        consolidation->counts[number] = demands[number].count;
    }
    return true;
}

static void consolidation_release(struct consolidation *consolidation)
{
    free(consolidation->mergers);
    free(consolidation->counts);
}

/* The paper allows only slots in which the page has a share. Allowing all can only cost less. */
static void add_arcs(struct flow_lp *lp, const struct consolidation *consolidation)
{
    const struct instance *instance = consolidation->instance;
    double count = 0;

    for (uint32_t number = 0; number < instance->demand_count; number++) {
        const struct merger *merger = &consolidation->mergers[number];
        uint32_t first = instance->demands[number].first;
        count += consolidation->counts[number];
        if (merger->into != number)
            continue;
        lp->sources[number] = true;
        for (uint32_t slot = first; slot <= merger->deadline; slot++)
            lp->arcs[lp->arc_count++] = (struct arc){
                .from = number, .to = FLOW_LP_SINK, .slot = slot, .cost = count * (slot - first)};
        count = 0;
    }
}

/*
 * Adds a broadcast for each kept demand, by a minimum-cost flow on `speed` times K channels. With
 * `counts` as they start, the total response is at most speed / (speed - 1) times the relaxation's.
 */
static bool consolidation_schedule(const struct consolidation *consolidation, double deadline,
                                   struct solution *solution, struct error *error)
{
    const struct instance *instance = consolidation->instance;
    struct flow_lp lp;
    bool done = flow_lp_init(&lp, instance, consolidation->speed * instance->channels,
                             (size_t)instance->variables, error);
    if (done) {
        double cost;
        add_arcs(&lp, consolidation);
        done =
            flow_lp_relax(&lp, deadline, &cost, error) && solution_add_flow(solution, &lp, error);
    }
    flow_lp_release(&lp);
    return done;
}

/*
 * In the paper's section 7, half of the channels carry the schedule for alpha = 1/2, and each of
 * the other 2 K draws page p with probability y(p) / K in every slot. The expected cost is at most
 * the relaxation's. Here each draw takes the page that leaves the least expected cost, so that
 * expectation never rises: the method of conditional expectations.
 */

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
