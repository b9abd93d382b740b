#include "sim/packet_run.h"

#include "sim/dice.h"

double packet_run_most_load(const struct packet_run *run)
{
    return (run->batch + 1) / 2.0;
}

double packet_run_capacity(const struct packet_run *run)
{
    return run->servers * (1 - pow(1 - run->connectivity, run->queues)) / run->queues;
}

static void serve(const struct packet_run *run, enum balance_rule rule, struct dice *dice,
                  double *lengths)
{
    struct matching matching = {.zones = bits_below(run->queues), .free = bits_below(run->servers)};
    double draws[MATCHING_MAX];
    for (unsigned server = 0; server < run->servers; server++) {
        draws[server] = dice_uniform(dice);
        for (unsigned queue = 0; queue < run->queues; queue++)
            matching.reach[queue] |= (uint64_t)(dice_uniform(dice) < run->connectivity) << server;
    }
    balance_assign(rule, &matching, lengths, draws);
}

double packet_run_occupancy(const struct packet_run *run, enum balance_rule rule)
{
    struct dice dice = {run->seed};
    double chance = run->load / packet_run_most_load(run);
    double lengths[MATCHING_MAX] = {0};
    double total = 0;

    for (uint64_t slot = 0; slot < run->slots; slot++) {
        serve(run, rule, &dice, lengths);
        for (unsigned queue = 0; queue < run->queues; queue++) {
            if (dice_uniform(&dice) < chance)
                lengths[queue] += 1 + floor(dice_uniform(&dice) * run->batch);
            total += lengths[queue];
        }
    }
    return total / (double)run->slots;
}
