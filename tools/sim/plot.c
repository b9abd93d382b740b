#include "os/file.h"
#include "plot/line_chart.h"
#include "tools/sim/sim.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

static void add_titles(struct line_chart *chart, const struct sim_options *options,
                       const struct sim_comparison *comparison)
{
    const struct run_settings *settings = &comparison->settings;
    const struct run_result *result = comparison->results;
    const struct generator_settings *workload = &settings->traffic.workload;
    unsigned channels = settings->link.settings.channels;
    bool in_seconds = options->trace.paths || options->config_path;
    char source[160];

    if (options->trace.paths) {
        snprintf(source, sizeof source, "%.80s%s, %" PRIu64 " request%s",
                 file_leaf(*options->trace.paths), options->trace.path_count > 1 ? " and more" : "",
                 result->requests, result->requests == 1 ? "" : "s");
        chart->x_axis = (struct line_chart_axis){"rate of all channels together", true, units_rate};
    } else {
        snprintf(source, sizeof source, "%" PRIu32 " pages, %s popularity%s", workload->pages,
                 popularity_names[workload->popularity], workload->burst > 1 ? ", bursts" : "");
        chart->x_axis = (struct line_chart_axis){"requests a slot", true, NULL};
    }
    chart->y_axis = (struct line_chart_axis){in_seconds ? "seconds" : "slots", true, NULL};

    bool weighted = fabs(result->weighted_mean_wait - result->mean_wait) > 1e-9;
    snprintf(chart->title, sizeof chart->title, "%s wait against %s",
             weighted ? "Weighted mean" : "Mean", options->trace.paths ? "link rate" : "load");
    snprintf(chart->subtitle, sizeof chart->subtitle, "%s, %u channel%s, %s rates", source,
             channels, channels == 1 ? "" : "s", options->known_rates ? "known" : "learned");
}

bool sim_plot(const struct sim_options *options, const struct sim_comparison *comparisons,
              size_t count, struct error *error)
{
    struct line_chart chart = {.point_count = count};
    add_titles(&chart, options, &comparisons[count / 2]);
    for (size_t i = 0; i < options->policies.count; i++)
        line_chart_add(&chart, policy_names[options->policies.values[i]],
                       options->policies.values[i]);
    if (comparisons->bound > 0)
        line_chart_add(&chart, "lower bound", POLICY_COUNT)->dashed = true;

    for (size_t point = 0; point < count; point++) {
        const struct sim_comparison *comparison = &comparisons[point];
        const struct link *link = &comparison->settings.link;
        double unit = options->trace.paths || options->config_path ? link->slot : 1;

        chart.x[point] =
            options->trace.paths ? link_rate(link) : comparison->settings.traffic.workload.rate;
        for (size_t i = 0; i < options->policies.count; i++)
            chart.series[i].y[point] = comparison->results[i].weighted_mean_wait * unit;
        chart.series[options->policies.count].y[point] = comparison->bound * unit;
    }
    return line_chart_save(&chart, options->plot_path, error);
}
