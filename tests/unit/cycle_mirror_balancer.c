#include "cycle/mirror_balancer.h"
#include "cycle/mirror_index.h"

#include <criterion/criterion.h>
#include <math.h>

static struct mirror_balancer *balancer;

static void stop(void)
{
    mirror_balancer_free(balancer);
}

TestSuite(balancer, .fini = stop);

/* Three mirrors of one transfer each, and two collections. */
static void start(struct mirror_balancer_collection first, struct mirror_balancer_collection second,
                  double timeout)
{
    const double capacities[] = {1, 1, 1};
    const struct mirror_balancer_collection collections[] = {first, second};
    balancer = mirror_balancer_new(
        &(struct mirror_balancer_settings){3, capacities, 2, collections, timeout});
    cr_assert(balancer);
}

static int pick(unsigned mirror, uint32_t first, uint32_t second, double now)
{
    return mirror_balancer_pick(balancer, mirror, (uint32_t[]){first, second}, now);
}

Test(mirror_index, is_the_fixed_point_of_the_papers_equations)
{
    const uint32_t queued[] = {1, 2, 3, 5};
    const double busy[] = {26, 65, 117, 260};
    const double quiet[] = {13.333, 30, 48.333, 87.083};
    for (size_t i = 0; i < 4; i++) {
        cr_expect_float_eq(
            exp(mirror_index_log(&(struct mirror_params){13, 0.2, 0.2, 0.2}, queued[i])), busy[i],
            1e-9);
        cr_expect_float_eq(
            exp(mirror_index_log(&(struct mirror_params){10, 0.1, 0.2, 0.2}, queued[i])), quiet[i],
            1e-3);
    }
}

Test(mirror_index, agrees_with_its_sums_on_both_sides_of_every_seam)
{
    const double ratios[] = {0, 1e-9, 0.5, 1 - 1e-5, 1 - 1e-8, 1, 1 + 1e-8, 1 + 1e-5, 1.5, 3.9};
    for (size_t i = 0; i < sizeof ratios / sizeof *ratios; i++) {
        struct mirror_params params = {.cost = 2, .arrivals = ratios[i], .own = 3, .others = 1};
        double s = 0;
        double t = 0;
        for (uint32_t queued = 1; queued <= 300; queued++) {
            s = 1 + ratios[i] * s;
            t += s;
            cr_assert_float_eq(mirror_index_log(&params, queued),
                               log(6 * (t + s * ratios[i] / (4 - ratios[i]))), 1e-6);
        }
        cr_expect(isfinite(mirror_index_log(&params, UINT32_MAX)));
    }
}

Test(balancer, serves_only_what_a_mirror_holds_and_only_while_it_is_up)
{
    start((struct mirror_balancer_collection){1, 3, 0},
          (struct mirror_balancer_collection){9, 6, 0}, 0);
    cr_expect(pick(0, 1, 5, 0) == 0 && pick(1, 1, 5, 0) == 1);
    cr_expect(pick(0, 0, 5, 0) == MIRROR_BALANCER_NONE);
    mirror_balancer_set_up(balancer, 1, false);
    cr_expect(pick(1, 1, 5, 0) == MIRROR_BALANCER_NONE);
    mirror_balancer_set_up(balancer, 1, true);
    cr_expect(pick(1, 1, 5, 0) == 1);
}

Test(balancer, favours_a_collection_whose_other_mirror_is_down)
{
    start((struct mirror_balancer_collection){1, 3, 0.3},
          (struct mirror_balancer_collection){1.2, 6, 0.3}, 0);
    cr_expect(pick(1, 2, 2, 0) == 1);
    mirror_balancer_set_up(balancer, 0, false);
    cr_expect(pick(1, 2, 2, 0) == 0);
    cr_expect(pick(1, 1, 50, 0) == 1, "but not whatever the queues");
    mirror_balancer_set_up(balancer, 0, true);
    cr_expect(pick(1, 2, 2, 0) == 1);
}

Test(balancer, learns_that_a_mirror_is_slow)
{
    start((struct mirror_balancer_collection){1, 3, 0.1},
          (struct mirror_balancer_collection){2, 6, 0.1}, 0);
    cr_expect(pick(1, 2, 2, 0) == 1);
    mirror_balancer_note_transfer(balancer, 0, 5);
    cr_expect(pick(1, 2, 2, 0) == 0);
    for (unsigned i = 0; i < 200; i++)
        mirror_balancer_note_transfer(balancer, 0, 0);
    cr_expect(pick(1, 2, 2, 0) == 1);
}

Test(balancer, learns_that_a_collection_is_busy)
{
    start((struct mirror_balancer_collection){1, 3, 0},
          (struct mirror_balancer_collection){2, 3, 0}, 0);
    cr_expect(pick(0, 3, 3, 0) == 1);
    for (unsigned i = 0; i < 20; i++)
        mirror_balancer_note_arrival(balancer, 0, i / 1.5);
    cr_expect(pick(0, 3, 3, 20) == 0);
}

Test(balancer, a_flood_shuts_others_out_only_for_the_timeout)
{
    start((struct mirror_balancer_collection){1, 3, 0},
          (struct mirror_balancer_collection){1, 3, 0}, 5);
    for (unsigned i = 0; i < 100; i++)
        mirror_balancer_note_arrival(balancer, 0, 0);
    for (unsigned second = 0; second < 60; second++)
        cr_expect(pick(0, 100000, 1, second) == (second % 6 == 5));
}

Test(balancer, takes_the_largest_network)
{
    double capacities[MIRROR_BALANCER_MAX_MIRRORS];
    struct mirror_balancer_collection collections[MIRROR_BALANCER_MAX_COLLECTIONS];
    uint32_t queued[MIRROR_BALANCER_MAX_COLLECTIONS];
    for (unsigned i = 0; i < MIRROR_BALANCER_MAX_COLLECTIONS; i++) {
        capacities[i % MIRROR_BALANCER_MAX_MIRRORS] = 4;
        collections[i] = (struct mirror_balancer_collection){1, UINT64_MAX, 1};
        queued[i] = i;
    }
    balancer = mirror_balancer_new(&(struct mirror_balancer_settings){
        MIRROR_BALANCER_MAX_MIRRORS, capacities, MIRROR_BALANCER_MAX_COLLECTIONS, collections, 0});
    cr_assert(balancer);
    for (unsigned mirror = 0; mirror < MIRROR_BALANCER_MAX_MIRRORS; mirror++)
        cr_expect(mirror_balancer_pick(balancer, mirror, queued, 0) ==
                  MIRROR_BALANCER_MAX_COLLECTIONS - 1);
}
