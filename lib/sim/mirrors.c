/*
 * Sizes are exponential, so each mirror can be taken to tick at its capacity, and a tick to end a
 * job of whichever collection the mirror serves at that moment.
 */
#include "sim/mirrors.h"
#include "util/prng.h"

#include <stddef.h>

const char *const mirror_network_names[] = {"pair", "trio", "ring", NULL};

static const struct mirror_network pair = {
    .mirror_count = 2,
    .capacities = {0.2, 0.2},
    .collection_count = 2,
    .collections = {{.cost = 13, .mirrors = 3, .rate = 0.2},
                    {.cost = 10, .mirrors = 3, .rate = 0.1}},
};

/* The paper's text does not say who holds what. Here both mirrors hold everything. */
static const struct mirror_network trio = {
    .mirror_count = 2,
    .capacities = {0.2, 0.3},
    .collection_count = 3,
    .collections = {{.cost = 10, .mirrors = 3, .rate = 0.1},
                    {.cost = 20, .mirrors = 3, .rate = 0.2},
                    {.cost = 10, .mirrors = 3, .rate = 0.1}},
};

static struct mirror_network ring(void)
{
    static const double costs[] = {15, 20, 10};
    static const double rates[] = {0.2, 0.3, 0.1};
    static const double capacities[] = {0.2, 0.3, 0.2};
    const unsigned size = 10;

    struct mirror_network network = {.mirror_count = size, .collection_count = size};
    for (unsigned i = 0; i < size; i++) {
        network.capacities[i] = capacities[i % 3];
        network.collections[i] = (struct mirror_balancer_collection){
            .cost = costs[i % 3], .mirrors = 1U << i | 1U << (i + 1) % size, .rate = rates[i % 3]};
    }
    return network;
}

struct mirror_network mirror_network_named(unsigned number)
{
    const struct mirror_network networks[] = {pair, trio, ring()};
    return networks[number];
}

double mirror_network_arrivals(const struct mirror_network *network, uint32_t set)
{
    double rate = 0;
    for (; set; set &= set - 1)
        rate += network->collections[__builtin_ctz(set)].rate;
    return rate;
}

double mirror_network_capacity(const struct mirror_network *network, uint32_t set)
{
    uint64_t mirrors = 0;
    for (; set; set &= set - 1)
        mirrors |= network->collections[__builtin_ctz(set)].mirrors;
    double capacity = 0;
    for (; mirrors; mirrors &= mirrors - 1)
        capacity += network->capacities[__builtin_ctzll(mirrors)];
    return capacity;
}

double mirror_network_load(const struct mirror_network *network, uint32_t *busiest)
{
    double highest = 0;
    for (uint32_t set = 1; set < 1U << network->collection_count; set++) {
        double load = mirror_network_arrivals(network, set) / mirror_network_capacity(network, set);
        if (load > highest) {
            highest = load;
            *busiest = set;
        }
    }
    return highest;
}

const char *const mirror_policy_names[MIRROR_POLICY_COUNT + 1] = {
    "whittle", "max-weight", "weighted", "uniform", "random", "balanced", "optimum", NULL};

struct state {
    const struct mirror_network *network;
    enum mirror_policy policy;
    struct mirror_balancer *balancer;
    struct prng choices;
    double now;
    uint32_t queued[MIRROR_NETWORK_MAX_COLLECTIONS];
    uint64_t drawn; /* the mirrors whose entry in `draws` still stands */
    int draws[MIRROR_BALANCER_MAX_MIRRORS];
};

static bool holds(const struct state *state, unsigned mirror, unsigned collection)
{
    return state->network->collections[collection].mirrors >> mirror & 1;
}

static int pick_longest(const struct state *state, unsigned mirror)
{
    int longest = MIRROR_BALANCER_NONE;
    uint32_t length = 0;
    for (unsigned i = 0; i < state->network->collection_count; i++)
        if (holds(state, mirror, i) && state->queued[i] > length) {
            longest = (int)i;
            length = state->queued[i];
        }
    return longest;
}

static int pick_by_share(struct state *state, unsigned mirror)
{
    int picked = MIRROR_BALANCER_NONE;
    double total = 0;
    for (unsigned i = 0; i < state->network->collection_count; i++) {
        if (!holds(state, mirror, i) || (state->queued[i] == 0 && state->policy != MIRROR_RANDOM))
            continue;
        double share = state->policy == MIRROR_WEIGHTED ? state->network->collections[i].rate : 1;
        total += share;
        if (prng_uniform(&state->choices) * total < share)
            picked = (int)i;
    }
    return picked;
}

static int pick(struct state *state, unsigned mirror)
{
    switch (state->policy) {
    case MIRROR_WHITTLE:
        return mirror_balancer_pick(state->balancer, mirror, state->queued, state->now);
    case MIRROR_MAX_WEIGHT:
        return pick_longest(state, mirror);
    case MIRROR_RANDOM:
        if (!(state->drawn >> mirror & 1))
            state->draws[mirror] = pick_by_share(state, mirror);
        state->drawn |= UINT64_C(1) << mirror;
        return state->draws[mirror];
    default:
        return pick_by_share(state, mirror);
    }
}

static void tick(struct state *state, unsigned mirror)
{
    int served = pick(state, mirror);
    if (served != MIRROR_BALANCER_NONE && state->queued[served] > 0) {
        state->queued[served]--;
        state->drawn = 0;
    }
}

/* `point` lies below the sum of all rates and capacities. Returns whether a job arrived. */
static bool run_event(struct state *state, double point)
{
    const struct mirror_network *network = state->network;
    for (unsigned i = 0; i < network->collection_count; i++) {
        point -= network->collections[i].rate;
        if (point < 0) {
            mirror_balancer_note_arrival(state->balancer, i, state->now);
            state->queued[i]++;
            state->drawn = 0;
            return true;
        }
    }
    unsigned mirror = 0;
    while (mirror + 1 < network->mirror_count && (point -= network->capacities[mirror]) >= 0)
        mirror++;
    tick(state, mirror);
    return false;
}

static struct mirror_balancer *balancer_for(const struct mirror_run *run)
{
    struct mirror_network known = run->network;
    for (unsigned i = 0; !run->known_rates && i < known.collection_count; i++)
        known.collections[i].rate = 0;
    return mirror_balancer_new(
        &(struct mirror_balancer_settings){.mirror_count = known.mirror_count,
                                           .capacities = known.capacities,
                                           .collection_count = known.collection_count,
                                           .collections = known.collections});
}

static double simulate(const struct mirror_run *run, struct state *state)
{
    const struct mirror_network *network = &run->network;
    double event_rate = mirror_network_arrivals(network, (1U << network->collection_count) - 1);
    for (unsigned i = 0; i < network->mirror_count; i++)
        event_rate += network->capacities[i];

    struct prng events = {run->seed};
    double total = 0;
    for (uint32_t jobs = 0; jobs < run->jobs;) {
        double pause = prng_exponential(&events, event_rate);
        state->now += pause;
        for (unsigned i = 0; i < network->collection_count; i++)
            total += pause * network->collections[i].cost * state->queued[i];
        jobs += run_event(state, prng_uniform(&events) * event_rate);
    }
    return total / state->now;
}

bool mirror_run_cost(const struct mirror_run *run, enum mirror_policy policy, double *cost)
{
    if (policy == MIRROR_BALANCED)
        return mirror_exact_balanced(&run->network, cost);
    if (policy == MIRROR_OPTIMUM)
        return mirror_exact_optimum(&run->network, cost);

    struct state state = {.network = &run->network,
                          .policy = policy,
                          .balancer = balancer_for(run),
                          .choices = {~run->seed}};
    if (!state.balancer)
        return false;
    *cost = simulate(run, &state);
    mirror_balancer_free(state.balancer);
    return true;
}
