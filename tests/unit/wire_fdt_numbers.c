#include "wire/fdt_numbers.h"

#include <criterion/criterion.h>

static struct fdt_numbers numbers = {.next = FDT_NUMBERS - 5};
static uint64_t expires[FDT_NUMBERS];
static double now = 1.8e9;

static void set_up(void)
{
    fdt_numbers_start(&numbers, now);
}

TestSuite(fdt_numbers, .init = set_up);

/* Holds each against RFC 6726, 3.4.1, and returns the last one's lifetime. */
static double announce(int count, double per_second)
{
    struct fdt_instance instance = {0};
    for (int i = 0; i < count; i++) {
        now += 1 / per_second;
        instance = fdt_numbers_take(&numbers, now);
        if (instance.number >= FDT_NUMBERS || (double)expires[instance.number] >= now ||
            (double)instance.expires < now + 1)
            cr_assert_fail("number %u at %g a second", instance.number, per_second);
        expires[instance.number] = instance.expires;
    }
    return (double)instance.expires - now;
}

Test(fdt_numbers, a_burst_leaves_the_lifetime_at_a_week)
{
    cr_assert(announce(250000, 100000) > 7 * 86400 - 2);
}

Test(fdt_numbers, a_steady_rate_gets_a_fifth_of_the_longest_possible_lifetime)
{
    cr_assert(announce(4 * FDT_NUMBERS, 100) > FDT_NUMBERS / 100.0 / 5);
}

Test(fdt_numbers, none_is_reused_at_the_highest_rate)
{
    announce(4 * FDT_NUMBERS, 250000);
}

Test(fdt_numbers, none_is_reused_as_the_rate_swings)
{
    for (int round = 0; round < 8; round++) {
        announce(FDT_NUMBERS, 100000);
        announce(30000, round % 2 ? 0.1 : 300);
    }
}
