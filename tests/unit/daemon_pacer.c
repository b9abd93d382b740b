#include "daemon/downlink/pacer.h"
#include "util/prng.h"

#include <criterion/criterion.h>

enum {
    PACKET = 1448,
    TICKS = 3000
};

static const double tick = 0.01;

static struct {
    double time;
    double bytes;
} bursts[TICKS];

static double stall(struct prng *prng, double chance)
{
    return prng_uniform(prng) < chance ? 0.05 * prng_uniform(prng) : 0;
}

/* A sender that takes all it is allowed, and can stall before asking, sending and noting. */
static void send_greedily(double rate, double stall_chance, uint64_t seed)
{
    struct prng prng = {seed};
    struct pacer pacer = {.bytes_per_second = rate};
    double now = 0;
    for (size_t i = 0; i < TICKS; i++) {
        now = (floor(now / tick) + 1) * tick + 0.002 * prng_uniform(&prng);
        now += stall(&prng, stall_chance);
        while (pacer_allowance(&pacer, now) > 0)
            pacer.leaving += PACKET;
        bursts[i].time = now += stall(&prng, stall_chance);
        bursts[i].bytes = pacer.leaving;
        now += stall(&prng, stall_chance);
        pacer_note_left(&pacer, now);
    }
}

static double bytes_in_second_from(size_t first)
{
    double bytes = 0;
    for (size_t i = first; i < TICKS && bursts[i].time < bursts[first].time + 1; i++)
        bytes += bursts[i].bytes;
    return bytes;
}

Test(pacer, no_second_exceeds_the_rate_whatever_stalls)
{
    for (uint64_t seed = 0; seed < 12; seed++) {
        double rate = 8000 * (double)(1 << seed);
        send_greedily(rate, seed % 2 ? 0.003 : 0.1, seed);
        double most = 0;
        for (size_t first = 0; first < TICKS; first++)
            most = fmax(most, bytes_in_second_from(first));
        cr_assert(most <= 1.015 * rate + PACKET, "%g bytes at a rate of %g", most, rate);
    }
}

Test(pacer, ordinary_lateness_costs_no_airtime)
{
    for (uint64_t seed = 0; seed < 12; seed++) {
        double rate = 8000 * (double)(1 << seed);
        send_greedily(rate, 0, seed);
        double bytes = 0;
        for (size_t i = 0; i < TICKS; i++)
            bytes += bursts[i].bytes;
        cr_assert(bytes >= 0.9999 * rate * TICKS * tick, "%g bytes at a rate of %g", bytes, rate);
    }
}
