/*
 * The best order is a minimum mean cycle in the graph whose states are the ages of all items. To
 * keep that small, each age stops at a cap, past which the cost goes on along its tangent. That
 * never overstates a convex cost, so a best cycle that stays within the caps is the best of all.
 * If it passes one, the cap is raised.
 */
#include "cycle/solve/cycle.h"
#include "cycle/solve/mean_cycle.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum {
    SLOT_BITS = 20,
    SLOTS = 1 << SLOT_BITS,
};
_Static_assert(SLOTS > 2 * CYCLE_EXACT_MAX_STATES, "the hash table must stay sparse");

struct state {
    uint32_t ages[CYCLE_EXACT_MAX_ITEMS];
};

struct search {
    const struct cycle_problem *problem;
    uint32_t caps[CYCLE_EXACT_MAX_ITEMS];
    double slopes[CYCLE_EXACT_MAX_ITEMS]; /* at the caps */
    uint32_t state_count;
    uint32_t slots[SLOTS]; /* a hash table of 1 + the number of each state */
    struct state states[CYCLE_EXACT_MAX_STATES];
    struct mean_cycle_edge edges[CYCLE_EXACT_MAX_STATES * CYCLE_EXACT_MAX_ITEMS];
    uint8_t choices[CYCLE_EXACT_MAX_STATES];
};

/* Adds the state if it is new. Returns false if there is no room for it. */
static bool find_state(struct search *search, const struct state *state, uint32_t *number)
{
    uint64_t hash = 0;
    for (uint32_t i = 0; i < search->problem->count; i++)
        hash = (hash + state->ages[i]) * 0x9E3779B97F4A7C15;
    size_t slot = hash >> (64 - SLOT_BITS);
    while (search->slots[slot] &&
           memcmp(&search->states[search->slots[slot] - 1], state, sizeof *state) != 0)
        slot = (slot + 1) % SLOTS;

    if (!search->slots[slot]) {
        if (search->state_count == CYCLE_EXACT_MAX_STATES)
            return false;
        search->states[search->state_count++] = *state;
        search->slots[slot] = search->state_count;
    }
    *number = search->slots[slot] - 1;
    return true;
}

/* No two items have the same true age, so at most one has reached the longest gap. */
static uint32_t item_served(const struct search *search, uint32_t state, uint32_t choice)
{
    for (uint32_t i = 0; i < search->problem->count; i++)
        if (search->states[state].ages[i] == search->problem->max_gap)
            return i;
    return choice;
}

static bool add_edge(struct search *search, uint32_t from, uint32_t choice)
{
    const struct cycle_problem *problem = search->problem;
    struct mean_cycle_edge *edge = &search->edges[from * problem->count + choice];
    struct state next = search->states[from];
    uint32_t served = item_served(search, from, choice);

    edge->cost = problem->cost(problem->arg, served, next.ages[served]);
    next.ages[served] = 0;
    for (uint32_t i = 0; i < problem->count; i++) {
        if (next.ages[i] < search->caps[i])
            next.ages[i]++;
        else
            edge->cost += search->slopes[i];
    }
    return find_state(search, &next, &edge->to);
}

static bool build_graph(struct search *search)
{
    const struct cycle_problem *problem = search->problem;
    struct state first = {0};
    for (uint32_t i = 0; i < problem->count; i++) {
        first.ages[i] = MIN(i + 1, search->caps[i]);
        search->slopes[i] = problem->cost(problem->arg, i, search->caps[i] + 1) -
                            problem->cost(problem->arg, i, search->caps[i]);
    }
    search->state_count = 0;
    memset(search->slots, 0, sizeof search->slots);

    uint32_t from = 0;
    for (find_state(search, &first, &from); from < search->state_count; from++)
        for (uint32_t choice = 0; choice < problem->count; choice++)
            if (!add_edge(search, from, choice))
                return false;
    return true;
}

static uint32_t state_after(const struct search *search, uint32_t state)
{
    return search->edges[state * search->problem->count + search->choices[state]].to;
}

static uint32_t state_on_cycle(const struct search *search)
{
    uint32_t state = 0;
    for (uint32_t step = 0; step < search->state_count; step++)
        state = state_after(search, state);
    return state;
}

/* Returns whether the cycle through `first` lets an item wait at its cap. */
static bool raise_caps(struct search *search, uint32_t first)
{
    bool passed[CYCLE_EXACT_MAX_ITEMS] = {0};
    uint32_t state = first;
    do {
        uint32_t served = item_served(search, state, search->choices[state]);
        for (uint32_t i = 0; i < search->problem->count; i++)
            passed[i] |= i != served && search->states[state].ages[i] == search->caps[i];
        state = state_after(search, state);
    } while (state != first);

    bool raised = false;
    for (uint32_t i = 0; i < search->problem->count; i++) {
        if (passed[i])
            search->caps[i] = MIN(search->caps[i] * 5 / 4 + 1, search->problem->max_gap);
        raised |= passed[i];
    }
    return raised;
}

static enum cycle_status read_cycle(const struct search *search, uint32_t first,
                                    struct cycle *cycle)
{
    /* Starting where the first item has waited longest gives one form to a cycle's rotations. */
    uint32_t start = first;
    cycle->length = 1;
    for (uint32_t state = state_after(search, first); state != first;
         state = state_after(search, state), cycle->length++)
        if (search->states[state].ages[0] > search->states[start].ages[0])
            start = state;

    cycle->order = calloc(cycle->length, sizeof *cycle->order);
    if (!cycle->order)
        return CYCLE_NO_MEMORY;
    for (uint32_t step = 0; step < cycle->length; step++, start = state_after(search, start))
        cycle->order[step] = item_served(search, start, search->choices[start]);
    return cycle_finish(search->problem, cycle);
}

static enum cycle_status solve(struct search *search, struct cycle *cycle)
{
    for (;;) {
        if (!build_graph(search))
            return CYCLE_TOO_LARGE;
        struct mean_cycle_graph graph = {search->state_count, search->problem->count,
                                         search->edges};
        if (!mean_cycle_solve(&graph, search->choices))
            return CYCLE_NO_MEMORY;
        uint32_t first = state_on_cycle(search);
        if (!raise_caps(search, first))
            return read_cycle(search, first, cycle);
    }
}

enum cycle_status cycle_exact(const struct cycle_problem *problem, struct cycle *cycle)
{
    if (problem->count > CYCLE_EXACT_MAX_ITEMS)
        return CYCLE_TOO_LARGE;
    enum cycle_status status = CYCLE_NO_MEMORY;
    double *gaps = cycle_ideal_gaps(problem);
    struct search *search = calloc(1, sizeof *search);
    if (gaps && search) {
        search->problem = problem;
        for (uint32_t i = 0; i < problem->count; i++)
            search->caps[i] = MIN((uint32_t)lround(gaps[i]) + 1, problem->max_gap);
        status = solve(search, cycle);
    }
    free(gaps);
    free(search);
    return status;
}
