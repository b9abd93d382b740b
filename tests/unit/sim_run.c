/* Scenarios in virtual time. The expected waits come from an independent simulator. */
#include "sim/run.h"
#include "tests/unit/trace_parse.h"

#include <criterion/criterion.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static const struct row {
    uint32_t pages;
    unsigned channels;
    double load;
    double bound;
    double waits[POLICY_COUNT];
} rows[] = {
#define WAITS(pip, rxw, lwf, fcfs, mrf)                                                            \
    {                                                                                              \
        [POLICY_PIP] = (pip), [POLICY_RXW] = (rxw), [POLICY_LWF] = (lwf), [POLICY_FCFS] = (fcfs),  \
        [POLICY_MRF] = (mrf)                                                                       \
    }
    {100, 1, 2, 10.49, WAITS(11.21, 16.23, 16.01, 16.06, 20.48)},
    {100, 1, 10, 29.41, WAITS(29.53, 30.68, 30.99, 42.92, 42.01)},
    {100, 1, 100, 33.81, WAITS(33.83, 33.99, 33.99, 50.33, 48.51)},
    {400, 4, 40, 24.41, WAITS(24.43, 25.61, 25.96, 0, 0)},
    {1000, 8, 100, 28.01, WAITS(28.03, 29.19, 29.53, 0, 0)},
    {2000, 1, 3, 154.8, WAITS(158.2, 238.5, 231.2, 255.1, 501.4)},
};

enum {
    ROWS = sizeof rows / sizeof *rows
};

static struct run_settings settings_of(const struct row *row, double requests)
{
    return (struct run_settings){
        .link = link_of_textbook(row->channels, 1, 1400, 1),
        .traffic = {.workload = {.pages = row->pages, .rate = row->load, .seed = 1},
                    .slots = requests / row->load},
        .known_rates = true,
    };
}

static struct run_result run(struct run_settings settings, enum policy policy)
{
    struct run_result result;
    struct error error;
    settings.link.settings.policy = policy;
    cr_assert(run_simulate(&settings, &result, &error), "%s", error.text);
    return result;
}

static bool near(double value, double expected, double tolerance)
{
    return fabs(value / expected - 1) <= tolerance;
}

Test(run, the_bound_matches_the_reference)
{
    for (const struct row *row = rows; row < rows + ROWS; row++) {
        struct run_settings settings = settings_of(row, 1);
        struct error error;
        double bound;
        cr_assert(bound_applies(&settings) && bound_compute(&settings, &bound, &error));
        cr_expect(near(bound, row->bound, 0.0005), "%g for %g", bound, row->bound);
    }
}

Test(run, whittle_comes_close_to_the_bound)
{
    for (const struct row *row = rows + 1; row < rows + ROWS; row++) {
        struct run_settings settings = settings_of(row, 1e6);
        double known = run(settings, POLICY_WHITTLE).mean_wait;
        settings.known_rates = false;
        double learned = run(settings, POLICY_WHITTLE).mean_wait;
        cr_expect(near(known, row->bound, 0.01) && near(learned, row->bound, 0.04),
                  "%g and %g for %g", known, learned, row->bound);
    }
}

Test(run, the_baselines_match_the_reference)
{
    for (const struct row *row = rows; row < rows + ROWS; row++) {
        for (enum policy policy = 0; policy < POLICY_COUNT; policy++) {
            if (row->waits[policy] == 0)
                continue;
            double wait = run(settings_of(row, 4e5), policy).mean_wait;
            cr_expect(near(wait, row->waits[policy], 0.03), "%s: %g for %g", policy_names[policy],
                      wait, row->waits[policy]);
        }
    }
}

Test(run, pip_and_the_light_index_do_as_well_as_whittle)
{
    struct run_settings settings = settings_of(&rows[1], 1e5);
    for (enum popularity shape = 0; shape < POPULARITY_COUNT; shape++) {
        settings.traffic.workload.popularity = shape;
        double whittle = run(settings, POLICY_WHITTLE).mean_wait;
        cr_expect(near(run(settings, POLICY_PIP).mean_wait, whittle, 0.01));
        cr_expect(near(run(settings, POLICY_WHITTLE_LIGHT).mean_wait, whittle, 0.01));
    }
}

Test(run, with_weights_only_epip2_keeps_up)
{
    struct run_settings settings = settings_of(&rows[1], 1e5);
    settings.traffic.weighted_pages = 10;
    settings.traffic.weight = 5;
    double whittle = run(settings, POLICY_WHITTLE).weighted_mean_wait;
    cr_expect(near(run(settings, POLICY_EPIP2).weighted_mean_wait, whittle, 0.01));
    cr_expect(run(settings, POLICY_EPIP1).weighted_mean_wait > 1.1 * whittle);
    cr_expect(run(settings, POLICY_PIP).weighted_mean_wait > 1.1 * whittle);
}

Test(run, the_guard_cuts_the_tail_and_does_not_collapse_into_fcfs)
{
    struct run_settings settings = settings_of(&rows[5], 2e5);
    struct run_result unguarded = run(settings, POLICY_WHITTLE);
    settings.link.settings.max_wait = 1;
    struct run_result guarded = run(settings, POLICY_WHITTLE);
    cr_expect(guarded.max_wait < unguarded.max_wait / 2);
    cr_expect(guarded.mean_wait < 1.1 * unguarded.mean_wait);
}

/* Zipf arrivals, whose ranks go to other pages after every `period` slots. */
static struct trace *shifting_trace(uint32_t pages, double period, uint32_t step)
{
    struct generator *workload =
        generator_new(&(struct generator_settings){.pages = pages, .rate = 3});
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    fputs("time,page\n", out);
    for (struct arrival arrival; (arrival = generator_next(workload)).time < 50000;)
        fprintf(out, "%.3f,%u\n", arrival.time,
                (arrival.page + (unsigned)(arrival.time / period) * step));
    fclose(out);

    struct error error;
    struct trace *trace = trace_parse(text, size, &error);
    free(text);
    generator_free(workload);
    return trace;
}

static void expect_learning_beats_lwf(struct trace *trace)
{
    struct run_settings settings = {.link = link_of_textbook(1, 1, 1400, 1),
                                    .traffic.trace = trace};
    double whittle = run(settings, POLICY_WHITTLE).mean_wait;
    double lwf = run(settings, POLICY_LWF).mean_wait;
    cr_expect(whittle < lwf, "%g against %g", whittle, lwf);
    trace_free(trace);
}

Test(run, learned_rates_beat_lwf_when_old_pages_fade_and_others_rise)
{
    expect_learning_beats_lwf(shifting_trace(500, 10000, 137));
}

Test(run, learned_rates_beat_lwf_when_all_pages_are_new)
{
    expect_learning_beats_lwf(shifting_trace(500, 10000, 500));
}
