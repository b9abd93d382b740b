#include "sim/mirror_network.h"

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
