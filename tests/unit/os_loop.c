#include "client/session.h"
#include "os/system_loop.h"

#include <criterion/criterion.h>
#include <unistd.h>

static struct loop *loop;

static void start(void)
{
    loop = system_loop_new();
    cr_assert(loop);
}

static void finish(void)
{
    system_loop_free(loop);
}

TestSuite(loop, .init = start, .fini = finish);

struct probe {
    struct timer timer;
    unsigned *count; /* of all that have fired */
    unsigned place;  /* in that order, from 1 */
    double fired_at;
};

static void note_firing(void *arg)
{
    struct probe *probe = arg;
    probe->place = ++*probe->count;
    probe->fired_at = loop_now(loop);
}

Test(loop, timers_fire_in_order_and_never_early)
{
    static const double delays[] = {0.03, 0.01, 0.02, 0.02, 0, 0.005, 0.001};
    static const unsigned places[] = {5, 2, 3, 4, 1, 0, 6};
    struct probe probes[7];
    unsigned count = 0;
    double now = loop_now(loop);
    for (size_t i = 0; i < 7; i++) {
        probes[i] = (struct probe){timer_make(loop, note_firing, &probes[i]), .count = &count};
        timer_start_at(&probes[i].timer, now + delays[i]);
    }
    timer_stop(&probes[5].timer);
    timer_start_at(&probes[6].timer, now + 0.04);
    while (count < 6)
        event_base_loop(loop->base, EVLOOP_ONCE);
    for (size_t i = 0; i < 7; i++) {
        cr_expect_eq(probes[i].place, places[i], "timer %zu", i);
        cr_expect(places[i] == 0 || probes[i].fired_at >= probes[i].timer.due);
    }
    cr_expect(TAILQ_EMPTY(&loop->timers));
}

static void start_again(void *arg)
{
    note_firing(arg);
    timer_start_at(&((struct probe *)arg)->timer, 0);
}

Test(loop, timer_that_is_always_due_fires_once_a_turn)
{
    unsigned count = 0;
    struct probe probe = {timer_make(loop, start_again, &probe), .count = &count};
    timer_start(&probe.timer, 0);
    loop_run_timers(loop);
    loop_run_timers(loop);
    cr_expect_eq(count, 2);
    timer_stop(&probe.timer);
}

static void expect_refusal_to_be_explained(bool tcp)
{
    /* A socket that holds the port, and takes nothing from the client. */
    struct address address;
    socklen_t size = sizeof address;
    int holder = socket(AF_INET, tcp ? SOCK_STREAM : SOCK_DGRAM, 0);
    cr_assert(address_parse("127.0.0.1", 0, &address) &&
              bind(holder, &address.any, address_size(&address)) == 0 &&
              getsockname(holder, &address.any, &size) == 0 &&
              (tcp || connect(holder, &address.any, size) == 0));
    struct address_text server = address_format(&address);
    struct session_options options = {.server = server.text, .tcp = tcp};
    struct error error;
    struct session *session = session_new(loop, &options, &(struct session_hooks){0}, &error);
    cr_assert(session, "%s", error.text);
    session_poll(session, true, loop_now(loop));
    while (uplink_socket_err(session->uplink_socket) == 0)
        event_base_loop(loop->base, EVLOOP_ONCE);
    session_explain_silence(session, &error);
    cr_expect(strstr(error.text, "Connection refused; is pagecastd running"), "%s", error.text);
    session_free(session);
    close(holder);
}

Test(loop, client_hears_that_a_udp_port_is_closed)
{
    expect_refusal_to_be_explained(false);
}

Test(loop, client_hears_that_a_tcp_port_is_closed)
{
    expect_refusal_to_be_explained(true);
}
