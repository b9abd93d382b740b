/* The waits that the daemon counts, and that a receiver sees, are those of the simulator. */
#include "sim/run.h"
#include "tests/unit/trace_parse.h"
#include "tests/virtual/scenario.h"
#include "tools/load/wait_meter.h"

#include <event2/buffer.h>
#include <stdio.h>

static struct scenario *s;
static struct wait_meter *meter; /* of `pagecast load` */

static void finish(void)
{
    wait_meter_free(meter);
    scenario_free(s);
}

TestSuite(simulator, .fini = finish);

enum {
    PAGES = 100,
    REQUESTS = 600
};

/* Requests for pages of 1 to 8 kB, at 200 a second and more than the link can carry one by one. */
static struct trace *make_trace(void)
{
    struct prng prng = {1};
    unsigned sizes[PAGES];
    for (size_t i = 0; i < PAGES; i++)
        sizes[i] = (unsigned)(1000 * pow(8, prng_uniform(&prng)));
    struct evbuffer *text = evbuffer_new();
    evbuffer_add_printf(text, "time,page,bytes\n");
    double time = 0;
    for (int i = 0; i < REQUESTS; i++) {
        unsigned page = (unsigned)(PAGES * pow(prng_uniform(&prng), 1.5));
        evbuffer_add_printf(text, "%f,p%u,%u\n", time, page, sizes[page]);
        time += prng_exponential(&prng, 200);
    }
    struct error error;
    struct trace *trace = trace_parse(evbuffer_pullup(text, -1), evbuffer_get_length(text), &error);
    cr_assert(trace, "%s", error.text);
    evbuffer_free(text);
    return trace;
}

static void on_packet(const struct packet *packet, double now)
{
    wait_meter_note_packet(meter, packet, now);
}

static void expect_predicted_wait(struct overrides overrides)
{
    s = scenario_new(overrides);
    struct trace *trace = make_trace();
    for (size_t i = 0; i < trace->page_count; i++)
        scenario_put(s, trace->pages[i].name, trace->pages[i].bytes, 1);
    struct traffic traffic;
    struct traffic_settings requests = {.trace = trace};
    cr_assert(traffic_open(&traffic, &requests, 1));
    meter = wait_meter_new(&traffic);
    traffic_close(&traffic);
    s->on_packet = on_packet;
    for (size_t i = 0; i < trace->arrival_count; i++) {
        scenario_run(s, trace->arrivals[i].time - scenario_now(s));
        wait_meter_note_request(meter, trace->arrivals[i].page, scenario_now(s));
        scenario_ask(s, "GET /%s", trace->pages[trace->arrivals[i].page].name);
    }
    scenario_run(s, 60);

    const struct config *config = server_subsystems(s->server)->context->config;
    struct run_settings settings = {.link = link_of_config(config, 1), .traffic.trace = trace};
    struct run_result predicted;
    struct error error;
    cr_assert(run_simulate(&settings, &predicted, &error), "%s", error.text);
    expect_equal(scenario_status(s, "served"), REQUESTS);
    expect_equal((double)predicted.requests, REQUESTS);
    double wait = predicted.mean_wait * config->downlink.slot;
    expect_between(scenario_status(s, "mean_wait_seconds") / wait, 0.98, 1.02);
    const struct histogram *seen = wait_meter_waits(meter);
    expect_equal((double)seen->count, REQUESTS);
    expect_between(seen->total / REQUESTS / wait, 0.97, 1.03);
    trace_free(trace);
}

Test(simulator, two_slow_channels_with_parity)
{
    expect_predicted_wait(
        (struct overrides){.rate = "400kbit", .channels = 2, .downlink = "repair = \"5%\";"});
}

Test(simulator, one_channel)
{
    expect_predicted_wait((struct overrides){.rate = "2Mbit"});
}

Test(simulator, first_come_first_served)
{
    expect_predicted_wait(
        (struct overrides){.rate = "1Mbit", .config = "scheduler = { policy = \"fcfs\"; };"});
}
