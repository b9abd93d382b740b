#include "tools/sim/cycle.h"

#include "tools/common/cli.h"
#include "tools/common/commands.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    TURNS_SHOWN = 40
};

struct result {
    enum cycle_method method;
    struct cycle cycle; /* empty for the revalidator and the carousel, which never repeat */
    struct cycle_trial figures;
};

static enum cycle_status search(const struct cycle_problem *problem, struct result *result)
{
    if (result->method == METHOD_LOCAL)
        return cycle_local(problem, &result->cycle);
    if (result->method != METHOD_INDEX) {
        enum cycle_status status = cycle_exact(problem, &result->cycle);
        if (status != CYCLE_TOO_LARGE || result->method == METHOD_EXACT) {
            result->method = METHOD_EXACT;
            return status;
        }
    }
    result->method = METHOD_INDEX;
    return cycle_index(problem, &result->cycle);
}

static enum cycle_status find_cycle(const struct cycle_options *options, struct result *result)
{
    struct cycle_problem *problem =
        gap_cost_new(options->servers ? GAP_COST_LOSS : GAP_COST_STALENESS, options->items,
                     options->count, &options->arrivals);
    if (!problem)
        return CYCLE_NO_MEMORY;
    enum cycle_status status = search(problem, result);
    if (status == CYCLE_FOUND) {
        result->figures.cost = result->cycle.cost;
        result->figures.round_robin = cycle_round_robin(problem);
        if (!cycle_bound(problem, &result->figures.bound))
            status = CYCLE_NO_MEMORY;
        /* Rounding can take the bound on a vanishing cost below 0. */
        result->figures.bound = fmax(result->figures.bound, 0);
    }
    free(problem);
    return status;
}

static enum cycle_status find(const struct cycle_options *options, struct result *result)
{
    bool done;
    if (options->method == METHOD_REVALIDATOR)
        done = cycle_trial_revalidator(options->items, options->count, options->arrivals.rate,
                                       options->seed, &result->figures);
    else if (options->method == METHOD_CAROUSEL)
        done = cycle_trial_carousel(options->items, options->count, &result->figures);
    else
        return find_cycle(options, result);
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

static int print_json(const struct result *result)
{
    const struct cycle_trial *figures = &result->figures;
    json_t *order = result->cycle.length > 0 ? json_array() : NULL;
    for (uint32_t step = 0; step < result->cycle.length; step++)
        order = cli_json_append(order, json_integer(result->cycle.order[step] + 1));
    return cli_print_json(json_pack(result->cycle.length > 0 ? "{ss sf sf sf so}" : "{ss sf sf sf}",
                                    "method", cycle_method_names[result->method], "cost",
                                    figures->cost, "round_robin", figures->round_robin, "bound",
                                    figures->bound, "cycle", order));
}

static void print_row(const char *name, double cost, double bound)
{
    printf("%-12s %12.6g", name, cost);
    if (cost < 1000 * bound)
        printf(" %11.2f%%", 100 * fmax(cost / bound - 1, 0));
    putchar('\n');
}

static int print_table(const struct cycle_options *options, const struct result *result)
{
    const struct cycle *cycle = &result->cycle;
    if (cycle->length > 0) {
        printf("cycle of %u:", cycle->length);
        for (uint32_t step = 0; step < cycle->length && step < TURNS_SHOWN; step++)
            printf(" %u", cycle->order[step] + 1);
        puts(cycle->length > TURNS_SHOWN ? " ...\n" : "\n");
    }
    const struct cycle_trial *figures = &result->figures;
    const char *cost = options->servers ? "share lost" : "share stale";
    printf("%-12s %12s %12s\n", "order", result->method == METHOD_CAROUSEL ? "mean wait" : cost,
           "above bound");
    print_row(cycle_method_names[result->method], figures->cost, figures->bound);
    print_row("round-robin", figures->round_robin, figures->bound);
    printf("%-12s %12.6g\n", "lower bound", figures->bound);
    return EXIT_DONE;
}

int cmd_cycle(char **argv)
{
    struct cycle_options options = cycle_read_options(argv);
    struct result result = {.method = options.method};
    enum cycle_status status = find(&options, &result);

    int code;
    if (status == CYCLE_FOUND)
        code = options.json ? print_json(&result) : print_table(&options, &result);
    else if (status == CYCLE_TOO_LARGE)
        code = refuse_size(&options);
    else
        code = cli_fail(EXIT_FAILED, "out of memory");
    free(result.cycle.order);
    free(options.items);
    return code;
}
