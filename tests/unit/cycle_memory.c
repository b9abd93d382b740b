/* Fails each allocation in turn. The linker sends the libraries' calls here. */
#include "sim/cycle_trial.h"
#include "sim/mirrors.h"

#include "cycle/solve/cycle.h"

#include <criterion/criterion.h>
#include <stdlib.h>

static unsigned allocations_until_failure;

void *__real_calloc(size_t count, size_t size);
void *__wrap_calloc(size_t count, size_t size);

void *__wrap_calloc(size_t count, size_t size)
{
    bool fails = allocations_until_failure > 0 && --allocations_until_failure == 0;
    return fails ? NULL : __real_calloc(count, size);
}

static void fail_each(bool (*attempt)(unsigned variant), unsigned variants)
{
    for (unsigned variant = 0; variant < variants; variant++) {
        bool reached = true;
        for (unsigned number = 1; reached; number++) {
            allocations_until_failure = number;
            bool done = attempt(variant);
            reached = allocations_until_failure == 0;
            allocations_until_failure = 0;
            cr_assert(done != reached);
        }
    }
}

static double squared(const void *arg, uint32_t item, uint32_t gap)
{
    (void)arg;
    return (1.0 + 9 * item) * gap * gap;
}

static bool search(unsigned variant)
{
    enum cycle_status (*const methods[])(const struct cycle_problem *,
                                         struct cycle *) = {cycle_exact, cycle_local, cycle_index};
    struct cycle_problem problem = {.count = 2, .max_gap = 10, .cost = squared};
    struct cycle cycle = {0};
    if (methods[variant](&problem, &cycle) != CYCLE_FOUND)
        return false;
    free(cycle.order);
    return true;
}

static bool try_pages(unsigned variant)
{
    const struct gap_cost_item pages[] = {{1, 1}, {2, 1}};
    struct cycle_trial trial;
    return variant ? cycle_trial_carousel(pages, 2, &trial)
                   : cycle_trial_revalidator(pages, 2, 1, 1, &trial);
}

static bool run_mirrors(unsigned policy)
{
    struct mirror_run run = {.network = mirror_network_named(0), .jobs = 10};
    double cost;
    return mirror_run_cost(&run, policy, &cost);
}

Test(cycles_memory, every_failure_is_reported)
{
    fail_each(search, 3);
    fail_each(try_pages, 2);
    fail_each(run_mirrors, MIRROR_POLICY_COUNT);
}
