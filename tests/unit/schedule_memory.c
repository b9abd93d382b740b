/* Fails each allocation in turn. The linker sends the library's calls here. */
#include "schedule_fixture.h"

#include <criterion/criterion.h>

static unsigned allocations_until_failure;

void *__real_malloc(size_t size);
void *__wrap_malloc(size_t size);
void *__real_reallocarray(void *old, size_t count, size_t size);
void *__wrap_reallocarray(void *old, size_t count, size_t size);

static bool fails(void)
{
    return allocations_until_failure > 0 && --allocations_until_failure == 0;
}

void *__wrap_malloc(size_t size)
{
    return fails() ? NULL : __real_malloc(size);
}

void *__wrap_reallocarray(void *old, size_t count, size_t size)
{
    return fails() ? NULL : __real_reallocarray(old, count, size);
}

/* Returns whether the allocation with this number was reached. */
static bool serve_with_failure(unsigned number)
{
    fixture_start((struct scheduler_settings){0});
    fixture_set_params(0, (struct queue_params){.packets = 4});
    allocations_until_failure = number;

    uint64_t accepted = 0;
    for (unsigned i = 0; i < 100; i++) {
        accepted += scheduler_request(fixture.scheduler, &fixture.pages[i < 3 ? 0 : i].queue, 1,
                                      fixture.now, fixture.now);
        fixture_run(i < 3);
    }
    bool reached = allocations_until_failure == 0;
    allocations_until_failure = 0;
    fixture_drain();

    uint64_t served = 0;
    for (unsigned page = 0; page < FIXTURE_PAGES; page++)
        served += fixture.pages[page].served;
    cr_expect(accepted >= 99 && served == accepted);
    return reached;
}

Test(memory, a_failure_costs_at_most_the_one_request, .fini = fixture_stop)
{
    unsigned number = 1;
    while (serve_with_failure(number))
        number++;
    cr_expect(number > 3);
}
