#include "os/log.h"
#include "tools/common/cli.h"
#include "tools/sim/sim.h"
#include "util/units.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

/* Queues start empty and end by draining, so a run that is mostly those two beats the bound. */
static void warn_of_short_run(const struct sim_comparison *comparison)
{
    if (comparison->settings.traffic.slots < 50 * comparison->bound)
        log_message(LOG_WARNING, "this run is too short for waits to settle; try --slots %.0f",
                    ceil(comparison->bound) * 100);
}

static void note_config(const struct config *config)
{
    if (config->zones.count > 1)
        log_message(LOG_INFO,
                    "requests are spread evenly over the %zu zones, and all links stay up",
                    config->zones.count);
    if (config_pushes(config))
        log_message(LOG_INFO,
                    "the carousel holds the pushed pages of this workload, and no others");
    if (config->origins.mirrors.count > 0)
        log_message(LOG_WARNING,
                    "the config's origins are not modelled: here every page is cached");
}

static bool has_whole_seconds(const struct trace *trace)
{
    for (size_t i = 0; i < trace->arrival_count; i++)
        if (trace->arrivals[i].time != floor(trace->arrivals[i].time))
            return false;
    return trace_duration(trace) > 0;
}

/* Web servers log whole seconds. That matters once a link can clear a second's requests in less. */
static void warn_of_coarse_times(const struct sim_comparison *comparison)
{
    const struct run_settings *settings = &comparison->settings;
    if (comparison->results->mean_wait * settings->link.slot < 1 &&
        has_whole_seconds(settings->traffic.trace))
        log_message(LOG_WARNING, "the trace has only whole seconds, so each second's requests come "
                                 "at once here; that distorts waits as short as these");
}

static void note_missing_sizes(const struct run_settings *settings)
{
    const struct trace *trace = settings->traffic.trace;
    uint64_t given = settings->traffic.page_bytes;
    uint32_t missing = 0;
    for (uint32_t i = 0; i < trace->page_count; i++)
        missing += !trace->pages[i].sized;
    if (missing > 0 && given == 0)
        log_message(LOG_INFO,
                    "pages without a size: %" PRIu32 ", taken as %" PRIu64
                    " bytes each; see --page-bytes",
                    missing, link_packet_size(&settings->link));
    if (missing == 0 && given > 0)
        log_message(LOG_WARNING, "--page-bytes is not used, as the trace gives every page a size");
}

static void warn(const struct sim_comparison *comparison)
{
    warn_of_short_run(comparison);
    if (comparison->settings.link.config)
        note_config(comparison->settings.link.config);
    if (comparison->settings.traffic.trace) {
        note_missing_sizes(&comparison->settings);
        warn_of_coarse_times(comparison);
    }
}

static bool add_wait(json_t *object, const char *name, double slots, double slot)
{
    char key[64];
    snprintf(key, sizeof key, "%s_wait_slots", name);
    if (json_object_set_new(object, key, json_real(slots)) != 0)
        return false;
    snprintf(key, sizeof key, "%s_wait_seconds", name);
    return json_object_set_new(object, key, json_real(slots * slot)) == 0;
}

static json_t *describe(enum policy policy, const struct run_result *result, double bound,
                        double slot)
{
    json_t *object =
        json_pack("{s:s, s:I, s:f}", "policy", policy_names[policy], "requests",
                  (json_int_t)result->requests, "airtime_saved", result->airtime_saved);
    if (add_wait(object, "mean", result->mean_wait, slot) &&
        add_wait(object, "p99", result->p99_wait, slot) &&
        add_wait(object, "max", result->max_wait, slot) &&
        add_wait(object, "weighted_mean", result->weighted_mean_wait, slot) &&
        (bound == 0 || add_wait(object, "bound", bound, slot)))
        return object;
    json_decref(object);
    return NULL;
}

static int print_json(const struct sim_options *options, const struct sim_comparison *comparison)
{
    json_t *array = json_array();
    for (size_t i = 0; i < options->policies.count; i++) {
        json_t *object = describe(options->policies.values[i], &comparison->results[i],
                                  comparison->bound, comparison->settings.link.slot);
        array = cli_json_append(array, object);
    }
    return cli_print_json(array);
}

/* Generated load is given in slots, and so are its waits. A trace or a real link has seconds. */
static void print_wait(const struct run_settings *settings, double slots)
{
    if (settings->traffic.trace || settings->link.config)
        printf(" %11s", units_duration(slots * settings->link.slot).text);
    else
        printf(" %11.2f", slots);
}

static void print_heading(const struct sim_comparison *comparison, bool weighted)
{
    const struct link *link = &comparison->settings.link;
    unsigned channels = link->settings.channels;
    uint64_t requests = comparison->results->requests;

    printf("%" PRIu64 " request%s, %u channel%s, ", requests, requests == 1 ? "" : "s", channels,
           channels == 1 ? "" : "s");
    if (comparison->settings.traffic.trace || link->config)
        printf("%s, slots of %s\n", units_rate(link_rate(link)).text,
               units_duration(link->slot).text);
    else
        puts("waits in slots");
    printf("\n%-13s %11s", "policy", "mean wait");
    if (weighted)
        printf(" %11s", "weighted");
    printf(" %11s %11s %14s\n", "p99", "max", "airtime saved");
}

static int print_table(const struct sim_options *options, const struct sim_comparison *comparison)
{
    const struct run_settings *settings = &comparison->settings;
    const struct run_result *results = comparison->results;
    bool weighted = fabs(results->weighted_mean_wait - results->mean_wait) > 1e-9;

    print_heading(comparison, weighted);
    for (size_t i = 0; i < options->policies.count; i++) {
        printf("%-13s", policy_names[options->policies.values[i]]);
        print_wait(settings, results[i].mean_wait);
        if (weighted)
            print_wait(settings, results[i].weighted_mean_wait);
        print_wait(settings, results[i].p99_wait);
        print_wait(settings, results[i].max_wait);
        printf(" %13.1f%%\n", 100 * results[i].airtime_saved);
    }
    if (comparison->bound > 0) {
        printf("%-*s", weighted ? 25 : 13, "lower bound");
        print_wait(settings, comparison->bound);
        putchar('\n');
    }
    return EXIT_DONE;
}

int sim_report(const struct sim_options *options, const struct sim_comparison *comparison)
{
    warn(comparison);
    return options->json ? print_json(options, comparison) : print_table(options, comparison);
}
