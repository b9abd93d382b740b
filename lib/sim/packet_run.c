#include "sim/packet_run.h"

#include "util/prng.h"

double packet_run_most_load(const struct packet_run *run)
{
    return (run->batch + 1) / 2.0;
}

double packet_run_capacity(const struct packet_run *run)
{
    return run->servers * (1 - pow(1 - run->connectivity, run->queues)) / run->queues;
}

static void serve(const struct packet_run *run, enum balance_rule rule, struct prng *prng,
                  double *lengths)
{
    struct matching matching = {.zones = bitset_below(run->queues),
                                .free = bitset_below(run->servers)};
    double draws[MATCHING_MAX];
    for (unsigned server = 0; server < run->servers; server++) {
        draws[server] = prng_uniform(prng);
        for (unsigned queue = 0; queue < run->queues; queue++)
            matching.reach[queue] |= (uint64_t)(prng_uniform(prng) < run->connectivity) << server;
    }
    balance_assign(rule, &matching, lengths, draws);
}

double packet_run_occupancy(const struct packet_run *run, enum balance_rule rule)
{
    struct prng prng = {run->seed};
    double chance = run->load / packet_run_most_load(run);
    double lengths[MATCHING_MAX] = {0};
    double total = 0;

    for (uint64_t slot = 0; slot < run->slots; slot++) {
        serve(run, rule, &prng, lengths);
        for (unsigned queue = 0; queue < run->queues; queue++) {
            if (prng_uniform(&prng) < chance)
                lengths[queue] += 1 + floor(prng_uniform(&prng) * run->batch);
            total += lengths[queue];
        }
    }
    return total / (double)run->slots;
}
