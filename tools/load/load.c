#include "os/file.h"
#include "os/log.h"
#include "tools/client/client_command.h"
#include "tools/common/commands.h"
#include "tools/common/trace_option.h"
#include "tools/load/wait_meter.h"
#include "util/units.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static const struct usage usage = {
    .command = "pagecast load",
    .synopsis = "(--trace FILE | --zipf PAGES) [OPTION...]",
    .description =
        "Sends requests to a daemon, and reports the waits that it sees on the downlink.",
    .examples = "--zipf 100 --rate 500 --duration 10s --make-pages site",
};

enum {
    LINES_AT_ONCE = 1024,
    ANSWER_ROOM = 64,
    CONTACT_SECONDS = 10
};

#define TICK_SECONDS 1e-3
#define LATE_SECONDS 0.25

struct load {
    struct client_command command;
    struct trace_input trace;
    struct traffic_settings settings; /* with slots of a second */
    double speed;
    double duration;
    double timeout;
    const char *make_pages;
    bool json;

    struct traffic traffic;
    struct wait_meter *wait_meter;
    struct session *session;
    struct timer tick;
    double created_at;
    double started_at; /* 0 until the channels are known */
    double stopped_at; /* 0 while asking */
    double shown_at;
    double max_lateness; /* of all requests, in seconds */
    struct arrival next;
    uint32_t repeats_left; /* of `next`, which can stand for many requests */
    uint64_t requests;
    uint64_t answers[RESULT_COUNT];
};

static void on_packet(void *arg, const struct packet *packet, double now)
{
    wait_meter_note_packet(((struct load *)arg)->wait_meter, packet, now);
}

/* An id is the page's number, above those that the session gives out. */
#define FIRST_ID (UINT64_C(1) << 32)

static void on_answer(void *arg, const struct answer *answer)
{
    struct load *load = arg;
    if (answer->id - FIRST_ID >= load->traffic.page_count)
        return;
    load->answers[answer->result]++;
    if (answer->result > RESULT_CURRENT && answer->result < RESULT_BUSY)
        wait_meter_give_up(load->wait_meter, (uint32_t)(answer->id - FIRST_ID));
}

static void send_due_requests(struct load *load, double now)
{
    double elapsed = now - load->started_at;
    for (int i = 0;; i++, load->repeats_left--) {
        if (load->repeats_left == 0) {
            load->next = traffic_next(&load->traffic);
            load->repeats_left = load->next.count;
        }
        double due = load->next.time / load->speed;
        /* A short delay loses no request, but a rate beyond reach does not prolong the run. */
        if (load->repeats_left == 0 || due > load->duration ||
            (i == LINES_AT_ONCE && elapsed > load->duration)) {
            load->stopped_at = now;
            return;
        }
        if (due > elapsed || i == LINES_AT_ONCE)
            return;
        load->max_lateness = fmax(load->max_lateness, elapsed - due);
        char name[NAME_SIZE];
        char line[NAME_SIZE + 32];
        char buffer[TRAFFIC_NAME_SIZE];
        name_encode(traffic_page(&load->traffic, load->next.page, buffer).name, name);
        sprintf(line, "GET /%s id=%" PRIu64, name, FIRST_ID + load->next.page);
        uplink_socket_send(load->session->uplink_socket, line, ANSWER_ROOM);
        wait_meter_note_request(load->wait_meter, load->next.page, now);
        load->requests++;
    }
}

static void on_tick(void *arg)
{
    struct load *load = arg;
    double now = loop_now(load->command.loop);
    timer_start(&load->tick, TICK_SECONDS);
    session_poll(load->session, false, now);
    if (load->started_at == 0 && load->session->joined)
        load->started_at = now;
    if (load->started_at > 0 && load->stopped_at == 0)
        send_due_requests(load, now);
    bool drained = load->stopped_at > 0 && (wait_meter_waiting(load->wait_meter) == 0 ||
                                            now - load->stopped_at > load->timeout);
    if (drained || (load->started_at == 0 && now - load->created_at > CONTACT_SECONDS))
        event_base_loopbreak(load->command.loop->base);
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
    const struct histogram *waits = wait_meter_waits(load->wait_meter);
    double mean = waits->count > 0 ? waits->total / (double)waits->count : 0;
    double p99 = histogram_quantile(waits, 0.99);
    uint64_t refused = report_refusals(load);
    uint64_t unserved = wait_meter_waiting(load->wait_meter);
    uint64_t lost = multicast_receiver_reception(load->session->multicast_receiver).lost;
    if (load->json)
        cli_print_json(json_pack("{sI sI sI sI sI sf sf sf}", "requests",
                                 (json_int_t)load->requests, "served", (json_int_t)waits->count,
                                 "refused", (json_int_t)refused, "unserved", (json_int_t)unserved,
                                 "packets_lost", (json_int_t)lost, "mean_wait_seconds", mean,
                                 "p99_wait_seconds", p99, "max_wait_seconds", waits->longest));
    else
        printf("requests   %" PRIu64 " (%" PRIu64 " served, %" PRIu64 " refused, %" PRIu64
               " still waiting)\nmean wait  %s\np99 wait   %s\nmax wait   %s\n",
               load->requests, waits->count, refused, unserved, units_duration(mean).text,
               units_duration(p99).text, units_duration(waits->longest).text);
    if (lost > 0)
        log_message(LOG_WARNING, "%" PRIu64 " packets were lost, which lengthens the waits", lost);
    if (load->max_lateness > LATE_SECONDS)
        log_message(LOG_WARNING,
                    "requests went out up to %s late, so the load was not as asked for",
                    units_duration(load->max_lateness).text);
    if (waits->count == 0 && load->answers[RESULT_NOT_FOUND] > 0)
        return EXIT_NOT_FOUND;
    if (waits->count == 0 && refused > 0)
        return EXIT_FAILED;
    return unserved > 0 ? EXIT_TIMED_OUT : EXIT_DONE;
}

static int run(struct load *load)
{
    struct error error;
    struct loop *loop = load->command.loop;
    struct session_hooks hooks = {on_packet, on_answer, NULL, load};
    load->session = session_new(loop, &load->command.options.session, &hooks, &error);
    if (!load->session)
        return cli_fail((int)session_failure_code(&error), "%s", error.text);
    load->wait_meter = wait_meter_new(&load->traffic);
    if (!load->wait_meter)
        return cli_fail(EXIT_FAILED, "out of memory");
    load->tick = timer_make(loop, on_tick, load);
    timer_start(&load->tick, TICK_SECONDS);
    load->created_at = load->shown_at = loop_now(load->command.loop);
    event_base_dispatch(loop->base);
    cli_erase_progress();
    if (load->started_at > 0)
        return report(load);
    session_explain_silence(load->session, &error);
    return cli_fail(EXIT_TIMED_OUT, "%s", error.text);
}

static bool make_page(int root, const char *name, uint64_t bytes)
{
    int parent = file_open_parent(root, name, true, NULL, NULL);
    if (parent < 0)
        return false;
    int fd = openat(parent, file_leaf(name), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    bool made = fd < 0 ? errno == EEXIST : ftruncate(fd, (off_t)bytes) == 0;
    file_close(fd);
    file_close(parent);
    return made;
}

/* Creates a file of zeros for each page that has none. */
static bool make_pages(const struct traffic *traffic, const char *directory, struct error *error)
{
    int root = file_make_directory(directory);
    bool made = root >= 0 || error_set(error, "cannot use %s: %s", directory, strerror(errno));
    for (uint32_t i = 0; made && i < traffic->page_count; i++) {
        char buffer[TRAFFIC_NAME_SIZE];
        struct traffic_page page = traffic_page(traffic, i, buffer);
        /* A log may use one name as a page and as a directory. The run reports those as refused. */
        made = make_page(root, page.name, page.bytes) || errno == ENOTDIR ||
               errno == ENAMETOOLONG ||
               error_set(error, "cannot create %s/%s: %s", directory, page.name, strerror(errno));
    }
    file_close(root);
    return made;
}

static void parse_options(struct load *load, char **argv)
{
    struct option_spec options[] = {
        {TRACE_OPTION(&load->trace, "replay traces or a web server's logs")},
        {"--speed", "X", "replay it X times as fast", OPTION_NUMBER(&load->speed, 1e-6, 1e9),
         .preset = "1"},
        {"--zipf", "PAGES", "ask at random for p1, p2, ..., with Zipf popularity",
         OPTION_COUNT(&load->settings.workload.pages, 1, 10000000)},
        {"--rate", "N", "that many requests a second",
         OPTION_NUMBER(&load->settings.workload.rate, 1e-3, 1e8), .preset = "100"},
        {CLI_OPTION_SEED(&load->settings.workload.seed)},
        {"--duration", "DUR", "stop asking after this (default: 10s, or at the trace's end)",
         OPTION_DURATION(&load->duration)},
        {"--timeout", "DUR", "then wait this long for the rest", OPTION_DURATION(&load->timeout),
         .preset = "60s"},
        {"--make-pages", "DIR", "first create the missing pages in DIR, the daemon's root",
         OPTION_TEXT(&load->make_pages)},
        {"--page-bytes", "SIZE", "their size, where no trace gives it",
         OPTION_SIZE(&load->settings.page_bytes), .preset = "1400"},
        {CLI_OPTION_JSON(&load->json)},
        CLIENT_LINK_OPTIONS(&load->command),
        {0},
    };
    option_parse(&usage, options, argv);
    if (!load->trace.paths == !load->settings.workload.pages)
        option_fail_usage(&usage, "give either --trace or --zipf");
    if (load->trace.paths && option_uses(options, "--rate") + option_uses(options, "--seed") > 0)
        option_fail("--rate and --seed go with --zipf; --speed sets a trace's pace");
    if (load->duration == 0)
        load->duration = load->trace.paths ? INFINITY : 10;
}

int cmd_load(char **argv)
{
    struct load load = {.command.options.session.server = SESSION_DEFAULT_SERVER,
                        .settings.slots = INFINITY};
    parse_options(&load, argv);
    struct error error;
    int code = EXIT_FAILED;
    struct trace *trace = load.trace.paths ? trace_read(&load.trace, &error) : NULL;
    load.settings.trace = trace;
    if (load.trace.paths && !trace) {
        code = cli_fail(EXIT_USAGE, "%s", error.text);
    } else if (!traffic_open(&load.traffic, &load.settings, 1)) {
        cli_fail(code, "out of memory");
    } else if (load.make_pages && !make_pages(&load.traffic, load.make_pages, &error)) {
        cli_fail(code, "%s", error.text);
    } else {
        client_command_begin(&load.command, NULL);
        code = run(&load);
        timer_stop(&load.tick);
        session_free(load.session);
        wait_meter_free(load.wait_meter);
        client_command_end(&load.command);
    }
    traffic_close(&load.traffic);
    trace_free(trace);
    free(load.trace.paths);
    return code;
}
