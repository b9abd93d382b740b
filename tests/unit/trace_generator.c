#include "trace/generator.h"

#include <criterion/criterion.h>
#include <math.h>

enum {
    PAGES = 7,
    REQUESTS = 300000,
};

static void check_rates(struct generator_settings settings, double first_to_last)
{
    struct generator *workload = generator_new(&settings);
    double counts[PAGES] = {0};
    struct arrival arrival = {0};
    for (unsigned i = 0; i < REQUESTS; i++) {
        arrival = generator_next(workload);
        counts[arrival.page]++;
    }
    for (uint32_t page = 0; page < PAGES; page++)
        cr_expect(fabs(counts[page] / arrival.time / generator_rate(workload, page) - 1) < 0.05);
    cr_expect(fabs(REQUESTS / arrival.time / settings.rate - 1) < 0.02);
    cr_expect(fabs(generator_rate(workload, 0) / generator_rate(workload, PAGES - 1) -
                   first_to_last) < 1e-9);
    generator_free(workload);
}

Test(workload, has_the_rates_that_it_states)
{
    check_rates((struct generator_settings){PAGES, 3, 1, POPULARITY_ZIPF, 0}, 7);
    check_rates((struct generator_settings){PAGES, 3, 1, POPULARITY_LINEAR, 0}, 7);
    check_rates((struct generator_settings){PAGES, 3, 1, POPULARITY_CONCAVE, 0}, 49.0 / 13);
    check_rates((struct generator_settings){PAGES, 0.05, 1, POPULARITY_ZIPF, 10}, 7);
}

/* The variance of the requests in windows of 100 units, over their mean. It is 1 for Poisson. */
static double dispersion(double burst)
{
    enum {
        WINDOWS = 2000
    };
    struct generator *workload =
        generator_new(&(struct generator_settings){.pages = 1, .rate = 1, .burst = burst});
    double counts[WINDOWS] = {0};
    for (size_t window; (window = (size_t)(generator_next(workload).time / 100)) < WINDOWS;)
        counts[window]++;
    generator_free(workload);

    double squares = 0;
    for (size_t i = 0; i < WINDOWS; i++)
        squares += (counts[i] - 100) * (counts[i] - 100);
    return squares / WINDOWS / 100;
}

Test(workload, bursts_only_when_asked_to)
{
    cr_expect(fabs(dispersion(0) - 1) < 0.1);
    cr_expect(dispersion(10) > 50);
}
