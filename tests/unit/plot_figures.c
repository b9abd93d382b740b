/* The parts that turn waits into figures and axes. */
#include "plot/axis.h"
#include "util/histogram.h"

#include <criterion/criterion.h>
#include <math.h>

Test(waits, quantiles_are_close_and_never_low)
{
    static struct histogram waits;
    for (unsigned wait = 0; wait < 10000; wait++)
        histogram_add(&waits, wait, 3, 1);
    double p99 = histogram_quantile(&waits, 0.99);
    cr_expect(p99 >= 9899 && p99 <= 9899 * 1.002);
    cr_expect_eq(histogram_quantile(&waits, 1), 9999);

    histogram_add(&waits, 1e300, 1, 1);
    cr_expect_eq(waits.longest, 1e300);
}

Test(scale, covers_any_range_with_few_ticks)
{
    for (int start = -40; start < 40; start++) {
        for (int width = 0; width < 150; width++) {
            double least = pow(10, start / 4.0);
            double most = least * pow(10, width / 5.0);
            struct axis scale = axis_covering(least, most, width % 2 == start % 2);
            if (scale.tick_count < 2 || scale.tick_count > 12 ||
                !(axis_position(&scale, least) > -1e-6 && axis_position(&scale, most) < 1.000001))
                cr_assert_fail("from %g to %g", least, most);
        }
    }
}
