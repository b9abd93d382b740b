#include "tools/sim/cycle.h"

#include "cycle/solve/gap_cost.h"
#include "tools/common/cli.h"
#include "tools/common/commands.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    TURNS_SHOWN = 40
};

struct finding {
    enum cycle_method method;
    struct cycle cycle; /* empty for the revalidator and the carousel, which never repeat */
    struct cycle_trial figures;
};

static enum cycle_status search(const struct cycle_problem *problem, struct finding *finding)
{
    if (finding->method == METHOD_LOCAL)
        return cycle_local(problem, &finding->cycle);
    if (finding->method != METHOD_INDEX) {
        enum cycle_status status = cycle_exact(problem, &finding->cycle);
        if (status != CYCLE_TOO_LARGE || finding->method == METHOD_EXACT) {
            finding->method = METHOD_EXACT;
            return status;
        }
    }
    finding->method = METHOD_INDEX;
    return cycle_index(problem, &finding->cycle);
}

static struct gap_cost *costs_of(const struct cycle_options *options)
{
    struct gap_cost_item *items = calloc(options->count, sizeof *items);
    if (!items)
        return NULL;
    for (uint32_t i = 0; i < options->count; i++)
        items[i] = (struct gap_cost_item){options->items[i].weight, options->items[i].measure};
    struct gap_cost *costs = gap_cost_new(options->servers ? GAP_COST_LOSS : GAP_COST_STALENESS,
                                          items, options->count, &options->arrivals);
    free(items);
    return costs;
}

static enum cycle_status find_cycle(const struct cycle_options *options, struct finding *finding)
{
    struct gap_cost *costs = costs_of(options);
    if (!costs)
        return CYCLE_NO_MEMORY;
    const struct cycle_problem *problem = gap_cost_problem(costs);
    enum cycle_status status = search(problem, finding);
    if (status == CYCLE_FOUND) {
        finding->figures.cost = finding->cycle.cost;
        finding->figures.round_robin = cycle_round_robin(problem);
        if (!cycle_bound(problem, &finding->figures.bound))
            status = CYCLE_NO_MEMORY;
        /* Rounding can take the bound on a vanishing cost below 0. */
        finding->figures.bound = fmax(finding->figures.bound, 0);
    }
    gap_cost_free(costs);
    return status;
}

static enum cycle_status find(const struct cycle_options *options, struct finding *finding)
{
    bool done;
    if (options->method == METHOD_REVALIDATOR)
        done = cycle_trial_revalidator(options->items, options->count, options->arrivals.rate,
                                       options->seed, &finding->figures);
    else if (options->method == METHOD_CAROUSEL)
        done = cycle_trial_carousel(options->items, options->count, &finding->figures);
    else
        return find_cycle(options, finding);
    return done ? CYCLE_FOUND : CYCLE_NO_MEMORY;
}

static int refuse_size(const struct cycle_options *options)
{
    if (options->method == METHOD_LOCAL)
        return cli_fail(EXIT_USAGE, "--method local takes two items, not %u", options->count);
    if (options->count > CYCLE_EXACT_MAX_ITEMS)
        return cli_fail(EXIT_USAGE, "--method exact takes at most %d items; try --method index",
                        CYCLE_EXACT_MAX_ITEMS);
    return cli_fail(EXIT_USAGE,
                    "these items need more than the %d states of --method exact; "
                    "try --method index",
                    CYCLE_EXACT_MAX_STATES);
}

static json_t *describe_order(const struct cycle *cycle)
{
    json_t *order = json_array();
    for (uint32_t step = 0; step < cycle->length; step++)
        if (json_array_append_new(order, json_integer(cycle->order[step] + 1)) != 0) {
            json_decref(order);
            return NULL;
        }
    return order;
}

static int print_json(const struct finding *finding)
{
    const struct cycle_trial *figures = &finding->figures;
    json_t *document =
        json_pack("{s:s, s:f, s:f, s:f}", "method", cmd_cycle_method_names[finding->method], "cost",
                  figures->cost, "round_robin", figures->round_robin, "bound", figures->bound);
    if (finding->cycle.length > 0 &&
        json_object_set_new(document, "cycle", describe_order(&finding->cycle)) != 0) {
        json_decref(document);
        return cli_fail(EXIT_FAILED, "out of memory");
    }
    return cli_print_json(document);
}

static void print_row(const char *name, double cost, double bound)
{
    printf("%-12s %12.6g", name, cost);
    if (cost < 1000 * bound)
        printf(" %11.2f%%", 100 * fmax(cost / bound - 1, 0));
    putchar('\n');
}

static int print_table(const struct cycle_options *options, const struct finding *finding)
{
    const struct cycle *cycle = &finding->cycle;
    if (cycle->length > 0) {
        printf("cycle of %u:", cycle->length);
        for (uint32_t step = 0; step < cycle->length && step < TURNS_SHOWN; step++)
            printf(" %u", cycle->order[step] + 1);
        puts(cycle->length > TURNS_SHOWN ? " ...\n" : "\n");
    }
    const struct cycle_trial *figures = &finding->figures;
    const char *cost = options->servers ? "share lost" : "share stale";
    printf("%-12s %12s %12s\n", "order", finding->method == METHOD_CAROUSEL ? "mean wait" : cost,
           "above bound");
    print_row(cmd_cycle_method_names[finding->method], figures->cost, figures->bound);
    print_row("round-robin", figures->round_robin, figures->bound);
    printf("%-12s %12.6g\n", "lower bound", figures->bound);
    return EXIT_DONE;
}

int cmd_cycle(int argc, char **argv)
{
    struct cycle_options options = cmd_cycle_read_options(argc, argv);
    struct finding finding = {.method = options.method};
    enum cycle_status status = find(&options, &finding);

    int code;
    if (status == CYCLE_FOUND)
        code = options.json ? print_json(&finding) : print_table(&options, &finding);
    else if (status == CYCLE_TOO_LARGE)
        code = refuse_size(&options);
    else
        code = cli_fail(EXIT_FAILED, "out of memory");
    free(finding.cycle.order);
    free(options.items);
    return code;
}
