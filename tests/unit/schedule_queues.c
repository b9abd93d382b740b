/* What happens to the requests for a page. */
#include "schedule/waiters.h"
#include "schedule_fixture.h"

#include <criterion/criterion.h>

static void start(void)
{
    fixture_start((struct scheduler_settings){0});
    fixture_set_params(0, (struct queue_params){.packets = 5});
}

TestSuite(queues, .init = start, .fini = fixture_stop);

static struct fixture_page *const page = &fixture.pages[0];

Test(queues, are_small)
{
    cr_expect(sizeof(struct queue) <= 96);
}

Test(queues, one_pass_serves_everyone)
{
    fixture_request(0, 50);
    cr_assert(scheduler_request(fixture.scheduler, &page->queue, 1, -10, 0));
    cr_expect_eq(queue_waiting(&page->queue), 51);
    fixture_drain();
    cr_expect_str_eq(fixture.air, "AAAAA");
    cr_expect_eq(page->served, 51);
    cr_expect_eq(page->total_wait, 50 * 4 + 14);
    cr_expect_eq(page->longest_wait, 14);
}

Test(queues, a_late_joiner_needs_only_the_start_again)
{
    fixture_request(0, 1);
    fixture_run(2);
    fixture_request(0, 1);
    fixture_drain();
    cr_expect_eq(queue_sent(&page->queue), 7);
    cr_expect_eq(page->longest_wait, 4);

    fixture_request(0, 1);
    fixture_run(1);
    cr_expect_eq(page->starts, 2);
    cr_expect_eq(page->position, 1);
}

Test(queues, groups_are_bounded_and_nobody_is_served_early)
{
    fixture_set_params(0, (struct queue_params){.packets = 200});
    for (unsigned slot = 1; slot <= 2000; slot++) {
        fixture_request(0, 1);
        fixture_run(1);
        cr_assert(page->queue.groups <= WAITERS_MAX_GROUPS);
        cr_assert(queue_waiting(&page->queue) >= (slot < 200 ? slot : 199));
    }
    fixture_drain();
    cr_expect_eq(page->served, 2000);
    cr_expect(page->total_wait / 2000 < 1.06 * 200);
}

Test(queues, a_restart_sends_all_again)
{
    fixture_request(0, 1);
    fixture_run(2);
    fixture_request(0, 1);
    fixture_run(1);
    scheduler_restart(fixture.scheduler, &page->queue, fixture.now);
    fixture_run(4);
    cr_expect_eq(page->served, 0);
    fixture_run(1);
    cr_expect_eq(page->served, 2);
    cr_expect_eq(page->position, 5);
}

Test(queues, new_params_keep_the_progress)
{
    fixture_request(0, 1);
    fixture_run(3);
    fixture_set_params(0, (struct queue_params){.packets = 8});
    cr_expect_eq(queue_needs(&page->queue), 5);
    fixture_set_params(0, (struct queue_params){.packets = 2});
    cr_expect_eq(queue_needs(&page->queue), 1);
    fixture_drain();
    cr_expect_eq(page->served, 1);
}

Test(queues, cancelling_drops_the_waiters_wherever_they_are)
{
    fixture_request(0, 1);
    fixture_run(1);
    fixture_request(0, 1);
    fixture_request(1, 1);
    for (unsigned i = 0; i < 3; i++)
        scheduler_cancel(fixture.scheduler, &fixture.pages[i].queue);
    cr_expect_not(scheduler_has_work(fixture.scheduler));
    cr_expect_eq(queue_waiting(&page->queue), 0);
    cr_expect_eq(page->served, 0);
}

Test(queues, a_backlog_sends_what_is_asked_for)
{
    fixture_set_params(0, (struct queue_params){.packets = UINT32_MAX});
    cr_assert(scheduler_request_part(fixture.scheduler, &page->queue, 0, 9, 0));
    cr_expect_not(scheduler_has_work(fixture.scheduler));

    cr_assert(scheduler_request_part(fixture.scheduler, &page->queue, 1, 2, 0));
    cr_assert(scheduler_request_part(fixture.scheduler, &page->queue, 2, 3, 0));
    cr_assert(scheduler_request_part(fixture.scheduler, &page->queue, 0, 6, 0));
    fixture_run(5);
    cr_expect_eq(page->served, 1);
    fixture_drain();
    cr_expect_eq(page->served, 3);
    cr_expect_eq(queue_sent(&page->queue), 6);
}

Test(queues, a_missing_page_keeps_its_credit_within_the_slot)
{
    page->missing = true;
    fixture_request(0, 1);
    zones_begin_slot(fixture.zones, 0);
    zones_transmit(fixture.zones, 1, 0);
    page->missing = false;
    zones_transmit(fixture.zones, 0, 0.5);
    cr_expect_str_eq(fixture.air, "A");
}

Test(queues, a_missing_page_stands_blocked_until_resumed)
{
    page->missing = true;
    fixture_request(0, 100);
    fixture_request(1, 1);
    fixture_drain();
    cr_expect_str_eq(fixture.air, "B");

    page->missing = false;
    fixture_request(0, 1);
    cr_expect_not(scheduler_has_work(fixture.scheduler));
    scheduler_resume(fixture.scheduler, &page->queue, fixture.now);
    fixture_drain();
    cr_expect_eq(page->served, 101);
}

Test(queues, a_resume_before_the_slot_ends_is_not_lost)
{
    page->missing = true;
    fixture_request(0, 1);
    fixture_run(1);
    page->missing = false;
    scheduler_resume(fixture.scheduler, &page->queue, fixture.now);
    fixture_drain();
    cr_expect_eq(page->served, 1);
}
