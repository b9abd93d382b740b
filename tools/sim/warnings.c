#include "os/log.h"
#include "tools/sim/sim.h"

#include <inttypes.h>
#include <math.h>

/* Queues start empty and end by draining, so a run that is mostly those two beats the bound. */
static void warn_of_short_run(const struct sim_comparison *comparison)
{
    if (comparison->settings.traffic.slots < 50 * comparison->bound)
        log_message(LOG_WARNING, "this run is too short for waits to settle; try --slots %.0f",
                    ceil(comparison->bound) * 100);
}

static void tell_of_config(const struct config *config)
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

static void tell_of_missing_sizes(const struct run_settings *settings)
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

void sim_warn(const struct sim_comparison *comparison)
{
    warn_of_short_run(comparison);
    if (comparison->settings.link.config)
        tell_of_config(comparison->settings.link.config);
    if (comparison->settings.traffic.trace) {
        tell_of_missing_sizes(&comparison->settings);
        warn_of_coarse_times(comparison);
    }
}
