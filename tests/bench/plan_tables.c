/* Reruns Tables 1 and 2 of Gandhi, Khuller, Kim and Wan. */
#include "plan/methods.h"
#include "plan/planner.h"
#include "plan_workload.h"
#include "util/span.h"

#include <stdlib.h>

enum {
    INSTANCES_MAX = 1000,
    RANDOM_RUNS = 100,
};

static const struct {
    const char *name;
    enum lookahead_metric metric;
    double top_percent;
} heuristics[] = {
    {"N", LOOKAHEAD_N, 100},
    {"C", LOOKAHEAD_C, 100},
    {"N*C", LOOKAHEAD_N_TIMES_C, 100},
    {"N*C, top 20%", LOOKAHEAD_N_TIMES_C, 20},
    {"N*C, top 50%", LOOKAHEAD_N_TIMES_C, 50},
    {"N*C, top 80%", LOOKAHEAD_N_TIMES_C, 80},
};

enum {
    LINES = sizeof heuristics / sizeof *heuristics + 5
};

struct line {
    const char *name;
    double excess[INSTANCES_MAX]; /* in percent of the optimum */
};

struct tally {
    struct line lines[LINES];
    unsigned instances; /* that are done */
    unsigned unproven;
    unsigned next_line; /* for the instance in hand */
    double optimum;     /* of it */
};

static struct error error;

static void insist(bool done)
{
    if (!done) {
        fprintf(stderr, "%s\n", error.text);
        exit(EXIT_FAILURE);
    }
}

static void note(struct tally *tally, const char *name, double total)
{
    struct line *line = &tally->lines[tally->next_line++];
    line->name = name;
    line->excess[tally->instances] = 100 * (total / tally->optimum - 1);
}

static double total_of(const struct planner *planner, struct solution *solution)
{
    struct plan plan = {.speed = 1};
    insist(planner_offer(planner, solution, &plan, &error));
    schedule_file_release(&plan.schedule);
    return plan.total;
}

static struct plan figures_of(struct planner *planner, enum method method)
{
    struct plan plan;
    insist(planner_run(planner, method, &plan, &error));
    schedule_file_release(&plan.schedule);
    return plan;
}

static void measure(struct tally *tally, struct planner *planner)
{
    const struct progress *silent = &planner->settings.progress;
    struct solution solution = {0};
    struct plan optimal = figures_of(planner, METHOD_OPTIMAL);
    tally->optimum = optimal.total;
    tally->unproven += optimal.proven < optimal.total;
    tally->next_line = 0;

    note(tally, "LP", planner->bound);
    for (size_t i = 0; i < sizeof heuristics / sizeof *heuristics; i++) {
        insist(lookahead_plan(&planner->instance, heuristics[i].metric, heuristics[i].top_percent,
                              silent, &solution, &error));
        note(tally, heuristics[i].name, total_of(planner, &solution));
    }
    insist(rounding_by_shares(&planner->relaxation, silent, &solution, &error));
    note(tally, "deterministic rounding", total_of(planner, &solution));

    double sum = 0;
    double best = INFINITY;
    for (uint32_t seed = 1; seed <= RANDOM_RUNS; seed++) {
        insist(rounding_at_random(&planner->relaxation, seed, silent, &solution, &error));
        double total = total_of(planner, &solution);
        sum += total;
        best = fmin(best, total);
    }
    note(tally, "randomised rounding", sum / RANDOM_RUNS);
    note(tally, "the same, best of 100", best);
    note(tally, "--method round", figures_of(planner, METHOD_ROUND).total);
    tally->instances++;
}

static int compare_numbers(const void *left, const void *right)
{
    double a = *(const double *)left;
    double b = *(const double *)right;
    return (a > b) - (a < b);
}

static void print_line(struct line *line, unsigned count)
{
    double *excess = line->excess;
    double mean = 0;
    double variance = 0;
    unsigned same = 0;

    qsort(excess, count, sizeof *excess, compare_numbers);
    for (unsigned i = 0; i < count; i++)
        mean += excess[i] / count;
    for (unsigned i = 0; i < count; i++) {
        variance += pow(excess[i] - mean, 2) / fmax(count - 1, 1);
        same += fabs(excess[i]) < 1e-6;
    }
    printf("%-24s %7.2f %7.2f %7.2f %7.2f %7.2f %9.1f\n", line->name, mean,
           (excess[(count - 1) / 2] + excess[count / 2]) / 2, excess[0], excess[count - 1],
           sqrt(variance), 100.0 * same / count);
}

static void print_table(bool zipf, unsigned instances)
{
    struct plan_workload workload = plan_workload_of_paper(zipf);
    struct planner_settings settings = {.deadline = INFINITY};
    struct tally tally = {0};

    for (uint32_t seed = 1; seed <= instances; seed++) {
        struct trace *trace = plan_workload_draw(&workload, seed);
        struct planner planner;
        insist(planner_open(&planner, &(struct problem){trace, 1, 1}, &settings, &error) &&
               planner_prepare(&planner, &error));
        measure(&tally, &planner);
        planner_close(&planner);
        trace_free(trace);
    }
    printf("%s: percent above the optimum, %u instances, %u of them not proven\n",
           zipf ? "Table 2, Zipf" : "Table 1, uniform", instances, tally.unproven);
    printf("%-24s %7s %7s %7s %7s %7s %9s\n", "", "mean", "median", "min", "max", "s.d.",
           "% optimal");
    for (unsigned i = 0; i < LINES; i++)
        print_line(&tally.lines[i], instances);
    putchar('\n');
    fflush(stdout);
}

int main(int argc, char **argv)
{
    uint64_t instances;
    if (argc != 2 || !span_number(span_of(argv[1]), INSTANCES_MAX, &instances) || instances == 0) {
        fprintf(stderr, "Usage: plan_tables INSTANCES, from 1 to %d\n", INSTANCES_MAX);
        return 2;
    }
    print_table(false, (unsigned)instances);
    print_table(true, (unsigned)instances);
    return 0;
}
