#include "schedule/whittle.h"
#include "schedule/whittle_table.h"

#include <criterion/criterion.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static double error_of(double value, double exact)
{
    return fabs(value / exact - 1);
}

/* The file was computed at 120 digits, by another formula than ours. */
Test(index, matches_the_reference_values)
{
    FILE *file = fopen(TEST_DATA "/whittle-index.csv", "r");
    char line[128];
    cr_assert(file && fgets(line, sizeof line, file));

    unsigned rows = 0;
    for (; fgets(line, sizeof line, file); rows++) {
        char *at;
        double rate = strtod(line, &at);
        double discount = strtod(at + 1, &at);
        uint64_t waiting = strtoull(at + 1, &at, 10);
        double index = strtod(at + 1, NULL);
        cr_expect(error_of(whittle_exact(waiting, rate, discount), index) < 1e-9, "%s", line);
    }
    cr_expect(rows > 100);
    fclose(file);
}

Test(index, table_is_within_one_percent_everywhere)
{
    static const double discounts[] = {1, 1 - 1e-12, 0.9999, 0.99, 0.9, 0.5, 0.01};
    static struct whittle_table table;
    unsigned short seed[3] = {1};

    for (size_t i = 0; i < sizeof discounts / sizeof *discounts; i++) {
        whittle_table_init(&table, discounts[i]);
        for (unsigned trial = 0; trial < 6000; trial++) {
            /* Every other trial falls where the index bends most. */
            double rate = pow(10, trial % 2 ? 13 * erand48(seed) - 9 : 6 * erand48(seed) - 1);
            double crowd = trial % 2 ? pow(1e12, pow(erand48(seed), 3)) : rate * 10 * erand48(seed);
            uint64_t waiting = (uint64_t)fmax(crowd, 1);
            double error = error_of(whittle_table_get(&table, waiting, 1 / rate),
                                    whittle_exact(waiting, rate, discounts[i]));
            if (!(error < 0.01))
                cr_assert_fail("off by %g for %" PRIu64 " at rate %g, discount %g", error, waiting,
                               rate, discounts[i]);
        }
    }
}

Test(index, light_is_equation_59)
{
    const double discount = 0.9;
    const double rate = 0.3;
    for (unsigned waiting = 1; waiting < 50; waiting++) {
        double ratio = discount * rate / (1 - discount * (1 - rate));
        double nu = waiting + discount * rate / (1 - discount) * (pow(ratio, waiting) - 1);
        cr_expect(error_of(whittle_light(waiting, rate, discount), nu / (1 - discount)) < 1e-9);
    }
}

Test(index, light_meets_exact_in_light_traffic)
{
    cr_expect(error_of(whittle_light(4, 0.5, 1), 20) < 1e-12);
    cr_expect(error_of(whittle_light(7, 1e-5, 1), whittle_exact(7, 1e-5, 1)) < 1e-5);
    cr_expect(error_of(whittle_light(7, 1e-5, 0.99), whittle_exact(7, 1e-5, 0.99)) < 1e-5);
}
