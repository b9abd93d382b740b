#include "os/log.h"
#include "tools/client/client_command.h"
#include "tools/common/commands.h"
#include "tools/common/option_repeat.h"
#include "tools/common/trace_option.h"
#include "tools/load/request_source.h"
#include "tools/load/wait_meter.h"
#include "util/units.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static const char help[] =
    "Usage: pagecast load (--trace FILE | --zipf PAGES) [OPTION...]\n"
    "Sends requests to a daemon, and reports the waits that it sees on the downlink.\n"
    "\n"
    "      --trace FILE...     replay traces or a web server's logs\n"
    "      --speed X           replay it X times as fast\n"
    "      --zipf PAGES        ask at random for p1, p2, ..., with Zipf popularity\n"
    "      --rate N            that many requests a second (default: 100)\n"
    "      --seed N            (default: 1)\n"
    "      --duration DUR      stop asking after this (default: 10s, or at the trace's end)\n"
    "      --timeout DUR       then wait this long for the rest (default: 60s)\n"
    "      --make-pages DIR    first create the missing pages in DIR, the daemon's root\n"
    "      --page-bytes SIZE   their size, where no trace gives it (default: 1400)\n"
    "      --json              print the figures as JSON\n" RECEIVING_LINK_HELP "\n"
    "Example:\n"
    "  pagecast load --zipf 100 --rate 500 --duration 10s --make-pages site\n";

enum {
    OPTION_TRACE = RECEIVING_OWN_OPTIONS,
    OPTION_SPEED,
    OPTION_ZIPF,
    OPTION_RATE,
    OPTION_SEED,
    OPTION_DURATION,
    OPTION_TIMEOUT,
    OPTION_MAKE_PAGES,
    OPTION_PAGE_BYTES,
    OPTION_JSON,
};

enum {
    LINES_AT_ONCE = 1024,
    ANSWER_ROOM = 64,
    CONTACT_SECONDS = 10
};

#define TICK_SECONDS 1e-3
#define LATE_SECONDS 0.25

struct load {
    struct client_command receiving;
    struct trace_input trace;
    struct generator_settings zipf;
    bool zipf_is_tuned; /* by --rate or --seed */
    double speed;
    double duration;
    double timeout;
    const char *make_pages;
    double page_bytes;
    bool json;

    struct request_source script;
    struct wait_meter *wait_meter;
    struct session *session;
    struct timer tick;
    double created_at;
    double started_at; /* 0 until the channels are known */
    double stopped_at; /* 0 while asking */
    double shown_at;
    double most_late; /* of all requests, in seconds */
    struct arrival next;
    uint32_t repeats_left; /* of `next`, which can stand for many requests */
    uint64_t requests;
    uint64_t answers[RESULT_COUNT];
};

static void on_packet(void *context, const struct packet *packet, double now)
{
    wait_meter_heard(((struct load *)context)->wait_meter, packet, now);
}

/* An id is the page's number, above those that the session gives out. */
#define FIRST_ID (UINT64_C(1) << 32)

static void on_answer(void *context, const struct answer *answer)
{
    struct load *load = context;
    if (answer->id - FIRST_ID >= load->script.pages)
        return;
    load->answers[answer->result]++;
    if (answer->result > RESULT_CURRENT && answer->result < RESULT_BUSY)
        wait_meter_give_up(load->wait_meter, (uint32_t)(answer->id - FIRST_ID));
}

static void ask_what_is_due(struct load *load, double now)
{
    double elapsed = now - load->started_at;
    for (int i = 0;; i++, load->repeats_left--) {
        if (load->repeats_left == 0 && request_source_next(&load->script, &load->next))
            load->repeats_left = load->next.count;
        double due = load->next.time / load->speed;
        /* A short hold-up loses no request, but a rate beyond reach does not prolong the run. */
        if (load->repeats_left == 0 || due > load->duration ||
            (i == LINES_AT_ONCE && elapsed > load->duration)) {
            load->stopped_at = now;
            return;
        }
        if (due > elapsed || i == LINES_AT_ONCE)
            return;
        load->most_late = fmax(load->most_late, elapsed - due);
        char name[NAME_SIZE];
        char line[NAME_SIZE + 32];
        name_encode(load->script.names[load->next.page], name);
        sprintf(line, "GET /%s id=%" PRIu64, name, FIRST_ID + load->next.page);
        uplink_socket_send(session_uplink_socket(load->session), line, ANSWER_ROOM);
        wait_meter_asked(load->wait_meter, load->next.page, now);
        load->requests++;
    }
}

static void on_tick(void *argument)
{
    struct load *load = argument;
    double now = loop_now(load->receiving.loop);
    timer_start(&load->tick, TICK_SECONDS);
    session_poll(load->session, false, now);
    if (load->started_at == 0 && session_is_joined(load->session))
        load->started_at = now;
    if (load->started_at > 0 && load->stopped_at == 0)
        ask_what_is_due(load, now);
    bool drained = load->stopped_at > 0 && (wait_meter_waiting(load->wait_meter) == 0 ||
                                            now - load->stopped_at > load->timeout);
    if (drained || (load->started_at == 0 && now - load->created_at > CONTACT_SECONDS))
        event_base_loopbreak(load->receiving.loop->base);
    if (now - load->shown_at > 0.5) {
        load->shown_at = now;
        cli_show_progress("%" PRIu64 " requests, %" PRIu64 " waiting", load->requests,
                          wait_meter_waiting(load->wait_meter));
    }
}

static uint64_t report_refusals(const struct load *load)
{
    uint64_t refused = 0;
    for (enum result result = RESULT_NOT_FOUND; result < RESULT_COUNT; result++) {
        refused += load->answers[result];
        if (load->answers[result] > 0)
            log_message(LOG_WARNING, "the server refused %" PRIu64 " requests as %s%s",
                        load->answers[result], uplink_result_name(result),
                        result == RESULT_NOT_FOUND ? "; --make-pages creates the pages"
                                                   : ", which distorts the waits");
    }
    return refused;
}

static int report(const struct load *load)
{
    struct observed seen = wait_meter_result(load->wait_meter);
    uint64_t refused = report_refusals(load);
    uint64_t unserved = wait_meter_waiting(load->wait_meter);
    uint64_t lost = session_reception(load->session).lost;
    if (load->json)
        cli_print_json(json_pack(
            "{sI sI sI sI sI sf sf sf}", "requests", (json_int_t)load->requests, "served",
            (json_int_t)seen.served, "refused", (json_int_t)refused, "unserved",
            (json_int_t)unserved, "packets_lost", (json_int_t)lost, "mean_wait_seconds",
            seen.mean_wait, "p99_wait_seconds", seen.p99_wait, "max_wait_seconds", seen.max_wait));
    else
        printf("requests   %" PRIu64 " (%" PRIu64 " served, %" PRIu64 " refused, %" PRIu64
               " still waiting)\nmean wait  %s\np99 wait   %s\nmax wait   %s\n",
               load->requests, seen.served, refused, unserved, units_duration(seen.mean_wait).text,
               units_duration(seen.p99_wait).text, units_duration(seen.max_wait).text);
    if (lost > 0)
        log_message(LOG_WARNING, "%" PRIu64 " packets were lost, which lengthens the waits", lost);
    if (load->most_late > LATE_SECONDS)
        log_message(LOG_WARNING,
                    "requests went out up to %s late, so the load was not as asked for",
                    units_duration(load->most_late).text);
    if (seen.served == 0 && load->answers[RESULT_NOT_FOUND] > 0)
        return EXIT_NOT_FOUND;
    if (seen.served == 0 && refused > 0)
        return EXIT_FAILED;
    return unserved > 0 ? EXIT_TIMED_OUT : EXIT_DONE;
}

static int run(struct load *load)
{
    struct error error;
    struct loop *loop = load->receiving.loop;
    struct session_hooks hooks = {on_packet, on_answer, NULL, load};
    load->session = session_new(loop, &load->receiving.options.session, &hooks, &error);
    if (!load->session)
        return cli_fail((int)session_failure_code(&error), "%s", error.text);
    load->wait_meter = wait_meter_new(load->script.names, load->script.pages);
    if (!load->wait_meter)
        return cli_fail(EXIT_FAILED, "out of memory");
    load->tick = timer_make(loop, on_tick, load);
    timer_start(&load->tick, TICK_SECONDS);
    load->created_at = load->shown_at = loop_now(load->receiving.loop);
    event_base_dispatch(loop->base);
    cli_erase_progress();
    if (load->started_at > 0)
        return report(load);
    session_explain_silence(load->session, &error);
    return cli_fail(EXIT_TIMED_OUT, "%s", error.text);
}

static void take_option(struct load *load, int option)
{
    if (option == OPTION_RATE || option == OPTION_SEED)
        load->zipf_is_tuned = true;
    if (option == OPTION_TRACE)
        trace_option_add(&load->trace, optarg);
    else if (option == OPTION_SPEED)
        load->speed = cli_number("--speed", 1e-6, 1e9);
    else if (option == OPTION_ZIPF)
        load->zipf.pages = (uint32_t)cli_count("--zipf", 1, 10000000);
    else if (option == OPTION_RATE)
        load->zipf.rate = cli_number("--rate", 1e-3, 1e8);
    else if (option == OPTION_SEED)
        load->zipf.seed = cli_count("--seed", 0, UINT64_MAX);
    else if (option == OPTION_DURATION)
        load->duration = cli_duration("--duration");
    else if (option == OPTION_TIMEOUT)
        load->timeout = cli_duration("--timeout");
    else if (option == OPTION_MAKE_PAGES)
        load->make_pages = optarg;
    else if (option == OPTION_PAGE_BYTES)
        load->page_bytes = cli_size("--page-bytes");
    else if (option == OPTION_JSON)
        load->json = true;
    else
        client_command_take_option(&load->receiving, option);
}

static void parse_options(struct load *load, int argc, char **argv)
{
    static const struct option options[] = {
        {"trace", required_argument, NULL, OPTION_TRACE},
        {"speed", required_argument, NULL, OPTION_SPEED},
        {"zipf", required_argument, NULL, OPTION_ZIPF},
        {"rate", required_argument, NULL, OPTION_RATE},
        {"seed", required_argument, NULL, OPTION_SEED},
        {"duration", required_argument, NULL, OPTION_DURATION},
        {"timeout", required_argument, NULL, OPTION_TIMEOUT},
        {"make-pages", required_argument, NULL, OPTION_MAKE_PAGES},
        {"page-bytes", required_argument, NULL, OPTION_PAGE_BYTES},
        {"json", no_argument, NULL, OPTION_JSON},
        RECEIVING_LINK_OPTIONS,
        CLI_COMMON_OPTIONS,
    };
    struct option_repeat repeat = {.lists = (const char *const[]){"trace", "channel", NULL}};
    for (int option; (option = option_repeat_next(&repeat, argc, argv, options, help)) != -1;)
        take_option(load, option);
    trace_option_finish(&load->trace, argc, argv);
    if (!load->trace.paths == !load->zipf.pages)
        exit(cli_fail(EXIT_USAGE, "give either --trace or --zipf; see `pagecast load --help`"));
    if (load->trace.paths && load->zipf_is_tuned)
        exit(cli_fail(EXIT_USAGE, "--rate and --seed go with --zipf; --speed sets a trace's pace"));
    if (load->duration == 0)
        load->duration = load->trace.paths ? INFINITY : 10;
}

int cmd_load(int argc, char **argv)
{
    struct load load = {
        .receiving.options.session.server = SESSION_DEFAULT_SERVER,
        .zipf = {.rate = 100, .seed = 1},
        .speed = 1,
        .timeout = 60,
        .page_bytes = 1400,
    };
    parse_options(&load, argc, argv);
    struct error error;
    int code = EXIT_FAILED;
    if (!(load.trace.paths ? request_source_from_trace(&load.script, &load.trace, &error)
                           : request_source_from_zipf(&load.script, &load.zipf, &error))) {
        code = cli_fail(EXIT_USAGE, "%s", error.text);
    } else if (load.make_pages && !request_source_make_pages(&load.script, load.make_pages,
                                                             (uint64_t)load.page_bytes, &error)) {
        cli_fail(code, "%s", error.text);
    } else if (client_command_begin(&load.receiving)) {
        code = run(&load);
        timer_stop(&load.tick);
        session_free(load.session);
        wait_meter_free(load.wait_meter);
        client_command_end(&load.receiving);
    }
    request_source_release(&load.script);
    free(load.trace.paths);
    return code;
}
