/* Receivers on a bad link, in virtual time. One step is the time of one packet at 10 Mbit/s. */
#include "receive/retry.h"
#include "receive_fixture.h"
#include "wire/pass.h"
#include "wire/repair_list.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <sys/queue.h>

#define STEP (1448 * 8 / 10e6)

enum {
    RECEIVERS_MAX = 50,
    STEPS_MAX = 500000,
    IN_FLIGHT_STEPS = 1024
};

/* What a scenario leaves out is perfect. Times are in seconds. */
struct scenario {
    uint64_t size;
    unsigned receivers;
    double loss;    /* both ways */
    unsigned burst; /* packets lost in a row */
    double delay;   /* one way */
    double jitter;
    double duplicates;
    double down_at, up_at;
    double restart_at; /* when the server forgets all that it owes */
    unsigned repair;
    size_t line_size;
    bool no_uplink;
    unsigned short seed;
};

struct message {
    SLIST_ENTRY(message) link;
    unsigned receiver;
    bool is_request;
    struct packet packet;
    char bytes[1400]; /* parity, or a need list */
};

struct world {
    struct scenario scenario;
    unsigned short seed[3];
    unsigned step;
    SLIST_HEAD(, message) arriving[IN_FLIGHT_STEPS];
    struct original *page;
    struct pass pass;
    uint32_t position;
    uint32_t pass_left;
    struct repair_list backlog;
    uint8_t next_parity[64];
    struct listener {
        struct copy copy;
        struct retry retry;
        unsigned losing;
        bool counted; /* by the server, as waiting for the pass */
    } listeners[RECEIVERS_MAX];
    unsigned sent;
    unsigned requests;
};

static double now(const struct world *world)
{
    return world->step * STEP;
}

static void transmit(struct world *world, const struct message *message)
{
    const struct scenario *link = &world->scenario;
    unsigned *losing = &world->listeners[message->receiver].losing;
    unsigned burst = link->burst > 0 && !message->is_request ? link->burst : 1;
    if (*losing == 0 && erand48(world->seed) < link->loss / burst)
        *losing = burst;
    bool lost = *losing > 0 || (now(world) >= link->down_at && now(world) < link->up_at);
    *losing -= *losing > 0;
    for (int copies = lost ? 0 : 1 + (erand48(world->seed) < link->duplicates); copies > 0;
         copies--) {
        struct message *copy = malloc(sizeof *copy);
        if (!copy)
            abort();
        *copy = *message;
        unsigned steps = 1 + (unsigned)((link->delay + link->jitter * erand48(world->seed)) / STEP);
        SLIST_INSERT_HEAD(&world->arriving[(world->step + steps) % IN_FLIGHT_STEPS], copy, link);
    }
}

static void broadcast(struct world *world, enum packet_kind kind, uint32_t block, uint32_t index)
{
    uint8_t parity[PACKET_SYMBOL_MAX];
    struct message message = {.packet = kind == PACKET_SOURCE
                                            ? original_source(world->page, index)
                                            : original_parity(world->page, block, index, parity)};
    memcpy(message.bytes, message.packet.payload, message.packet.size);
    world->sent++;
    for (; message.receiver < world->scenario.receivers; message.receiver++)
        transmit(world, &message);
}

static void send_one_packet(struct world *world)
{
    const struct layout *layout = &world->page->layout;
    if (world->pass_left > 0) {
        struct pass_run run = pass_run_at(&world->pass, world->position++ % world->pass.packets);
        uint32_t fec_blocks = layout_stripe(layout, run.stripe).fec_blocks;
        if (run.kind == PACKET_SOURCE)
            broadcast(world, run.kind, 0, run.first);
        else if (run.kind == PACKET_PARITY)
            broadcast(world, run.kind, run.stripe * LAYOUT_FEC_BLOCKS + run.first % fec_blocks,
                      run.first / fec_blocks);
        world->pass_left--;
    } else if (world->backlog.packets > 0) {
        struct repair_list_item item = repair_list_peek(&world->backlog, layout);
        uint32_t block = item.stripe * LAYOUT_FEC_BLOCKS + item.index;
        broadcast(world, item.kind, block,
                  item.kind == PACKET_SOURCE ? item.index
                                             : world->next_parity[block]++ % LAYOUT_BLOCK_PARITY);
        repair_list_pop(&world->backlog, layout);
    }
}

static void deliver(struct world *world, struct message *message)
{
    struct listener *listener = &world->listeners[message->receiver];
    message->packet.payload = (const uint8_t *)message->bytes;
    if (!message->is_request) {
        if (reassembly_add(listener->copy.reassembly, &message->packet) == REASSEMBLY_USEFUL)
            retry_progressed(&listener->retry, now(world));
    } else if (listener->counted && world->pass_left > 0) {
        return;
    } else if (*message->bytes) {
        repair_list_add(&world->backlog, &world->page->layout, span_of(message->bytes), NULL);
    } else {
        listener->counted = true;
        world->pass_left = world->pass.packets;
    }
}

static void ask(struct world *world, unsigned receiver)
{
    struct listener *listener = &world->listeners[receiver];
    struct reassembly *reassembly = listener->copy.reassembly;
    struct message message = {.receiver = receiver, .is_request = true};
    if (reassembly_missing(reassembly) == world->page->layout.symbols)
        transmit(world, &message);
    else
        for (uint32_t from = 0;
             reassembly_list_needs(reassembly, &from, message.bytes, world->scenario.line_size);)
            transmit(world, &message);
    retry_asked(&listener->retry, now(world), 2 * world->scenario.delay + STEP,
                erand48(world->seed));
    world->requests++;
}

static void take_arrivals(struct world *world, unsigned slot)
{
    struct message *next;
    for (struct message *message = SLIST_FIRST(&world->arriving[slot]); message; message = next) {
        next = SLIST_NEXT(message, link);
        deliver(world, message);
        free(message);
    }
    SLIST_INIT(&world->arriving[slot]);
}

/* Returns whether anyone still lacks something. */
static bool run_step(struct world *world)
{
    const struct scenario *scenario = &world->scenario;
    take_arrivals(world, world->step % IN_FLIGHT_STEPS);
    if (scenario->restart_at > 0 && world->step == (unsigned)(scenario->restart_at / STEP)) {
        world->pass_left = 0;
        repair_list_clear(&world->backlog);
    }
    send_one_packet(world);
    bool lacking = false;
    for (unsigned i = 0; i < scenario->receivers; i++) {
        if (reassembly_missing(world->listeners[i].copy.reassembly) == 0)
            continue;
        lacking = true;
        if (!scenario->no_uplink && now(world) >= world->listeners[i].retry.due)
            ask(world, i);
    }
    return lacking;
}

struct result {
    unsigned complete;
    double cost;     /* packets sent for each of the page's */
    double requests; /* for each receiver */
};

static struct result play(struct scenario scenario)
{
    static struct world world;
    world = (struct world){.scenario = scenario, .seed = {scenario.seed, 7, 7}};
    world.page = original_new(scenario.size);
    world.pass = pass_of(&world.page->layout, scenario.repair);
    world.pass_left = scenario.no_uplink ? world.pass.packets : 0;
    for (unsigned i = 0; i < scenario.receivers; i++)
        world.listeners[i].copy = copy_new(world.page);
    while (run_step(&world) && world.step < STEPS_MAX)
        world.step++;
    struct result result = {0, (double)world.sent / world.page->layout.symbols,
                            (double)world.requests / scenario.receivers};
    for (unsigned slot = 0; slot < IN_FLIGHT_STEPS; slot++)
        take_arrivals(&world, slot);
    for (unsigned i = 0; i < scenario.receivers; i++)
        result.complete += copy_finish(&world.listeners[i].copy, world.page);
    repair_list_clear(&world.backlog);
    original_free(world.page);
    return result;
}

static void expect(struct scenario scenario, double most_cost, double most_requests)
{
    scenario.size = scenario.size > 0 ? scenario.size : 1500000;
    scenario.line_size = scenario.line_size > 0 ? scenario.line_size : 1100;
    scenario.receivers = scenario.receivers > 0 ? scenario.receivers : 5;
    for (scenario.seed = 1; scenario.seed <= (scenario.receivers > 5 ? 1 : 4); scenario.seed++) {
        struct result result = play(scenario);
        cr_assert(result.complete == scenario.receivers && result.cost <= most_cost &&
                      result.requests <= most_requests,
                  "seed %u: %u complete, cost %.3f, %.1f requests each", scenario.seed,
                  result.complete, result.cost, result.requests);
    }
}

Test(links, a_clean_one_takes_one_request_and_one_pass)
{
    expect((struct scenario){0}, 1, 1);
    expect((struct scenario){.delay = 0.3}, 1, 1);
}

Test(links, fifty_receivers_at_five_percent_loss_over_a_satellite)
{
    /* With headers and announcements, 1.2 packets for each are 1.25 times the page's bytes. */
    expect((struct scenario){.size = 10000000, .receivers = 50, .loss = 0.05, .delay = 0.3}, 1.2,
           3);
}

Test(links, thirty_percent_loss)
{
    expect((struct scenario){.loss = 0.3, .delay = 0.3}, 2.3, 15);
}

Test(links, more_loss_than_parity_can_mend)
{
    expect((struct scenario){.loss = 0.62, .line_size = 300}, 8, 200);
}

Test(links, bursts)
{
    expect((struct scenario){.loss = 0.05, .burst = 40}, 1.35, 4);
}

Test(links, reordering_and_duplicates)
{
    expect((struct scenario){.jitter = 0.03, .duplicates = 0.2}, 1.05, 1);
}

Test(links, an_outage_of_a_minute_is_met_with_back_off)
{
    expect((struct scenario){.down_at = 0.6, .up_at = 60}, 1.7, 16);
}

Test(links, a_server_that_restarts_sends_only_the_rest)
{
    expect((struct scenario){.restart_at = 0.6}, 1.05, 2);
}

Test(links, ten_percent_ahead_carries_three_percent_loss_without_an_uplink)
{
    expect(
        (struct scenario){
            .size = 10000000, .receivers = 20, .loss = 0.03, .repair = 100, .no_uplink = true},
        1.11, 0);
}
