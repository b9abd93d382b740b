#include "os/file.h"
#include "tools/common/cli.h"
#include "tools/sim/cycle.h"
#include "util/prng.h"
#include "util/text.h"
#include "util/units.h"

#include <ctype.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

static const size_t longest_file = 16 << 20;

static bool parse_number(const char *text, double *number)
{
    return units_parse_number(text, number) && *number >= 1e-9 && *number <= 1e9;
}

static bool parse_item(const struct cycle_options *options, char *word, struct gap_cost_item *item)
{
    item->weight = 1;
    if (options->servers)
        return parse_number(word, &item->measure);
    char *colon = strchr(word, ':');
    if (!colon)
        return false;
    *colon = '\0';
    bool parsed = parse_number(word, &item->weight) && parse_number(colon + 1, &item->measure);
    *colon = ':';
    return parsed;
}

static bool parse_list(struct cycle_options *options, char *list, struct error *error)
{
    const char *form = options->method == METHOD_CAROUSEL ? "WEIGHT:SIZE" : "WEIGHT:CHANGES";
    while (list) {
        char *word = strsep(&list, ", \t\r\n");
        if (!*word)
            continue;
        if (options->count == CYCLE_MAX_ITEMS)
            return error_set(error, "there are more than %d", CYCLE_MAX_ITEMS);
        if (!parse_item(options, word, &options->items[options->count++]))
            return error_set(error, "item %u, \"%.40s\", is not %s, from 1e-9 to 1e9",
                             options->count, word, options->servers ? "a rate" : form);
    }
    return options->count > 0 || error_set(error, "the list is empty");
}

/* A spreadsheet's column with decimal commas would otherwise pass for twice as many items. */
static bool has_ambiguous_comma(const char *text)
{
    text += strspn(text, " \t\n");
    const char *rest = text + strcspn(text, "\n");
    if (!rest[strspn(rest, " \t\n")])
        return false;
    for (const char *at = text + 1; (at = strchr(at, ',')); at++)
        if (isdigit((unsigned char)at[-1]) && isdigit((unsigned char)at[1]))
            return true;
    return false;
}

static char *load_list(const char *path, struct error *error)
{
    size_t size;
    char *bytes = file_load(AT_FDCWD, path, longest_file, &size, error);
    char *text = bytes ? text_decode(bytes, size, error) : NULL;
    free(bytes);
    if (!text || !has_ambiguous_comma(text))
        return text;
    free(text);
    error_set(error,
              "%s: a comma between digits could mark decimals; write those with a point, and put a "
              "space or a new line between items",
              path);
    return NULL;
}

/* From a list, or from the file that @FILE names. */
static void read_items(struct cycle_options *options, const char *text)
{
    struct error error;
    char *loaded = *text == '@' ? load_list(text + 1, &error) : NULL;
    char *list = *text == '@' ? loaded : strdupa(text);
    bool parsed = list && parse_list(options, list, &error);
    free(loaded);
    if (parsed)
        return;
    free(options->items);
    option_fail("%s: %s", options->servers ? "--servers" : "--pages", error.text);
}

static const struct usage usage = {
    .command = "pagecast cycle",
    .synopsis = "(--servers LIST | --pages LIST | --zipf N) [OPTION...]",
    .description = "Finds the order of turns that loses the fewest jobs or serves the fewest stale "
                   "pages, and\n"
                   "prints its cost beside round-robin's and a lower bound.",
    .examples = "--servers 1,5\n"
                "--pages 5:0.1,1:0.02,1:0.3 --mmpp 1,10:-0.1,0.1,0.4,-0.4\n"
                "--zipf 1000 --method refresher",
};

const char *const cycle_method_names[] = {"exact", "local", "index", "refresher", "carousel", NULL};

/* These keep a run to seconds. */
enum {
    MOST_ITEMS_WITH_PHASES = 1000,
    MOST_PAGES_REVALIDATED = 10000,
};

static struct markov_arrivals poisson(double rate)
{
    struct markov_arrivals arrivals = {.phases = 1, .silent = {{-rate}}, .arriving = {{rate}}};
    markov_arrivals_solve(&arrivals);
    return arrivals;
}

static void check_conflicts(const struct cycle_options *options, const struct option_spec *table)
{
    bool revalidator = options->method == METHOD_REVALIDATOR;
    bool carousel = options->method == METHOD_CAROUSEL;
    unsigned lists = option_uses(table, "--servers") + option_uses(table, "--pages");
    unsigned arrivals =
        option_uses(table, "--rate") + option_uses(table, "--mmpp") + option_uses(table, "--map");

    if (lists + option_uses(table, "--zipf") != 1)
        option_fail_usage(&usage, "give one of --servers, --pages and --zipf");
    if (arrivals > 1)
        option_fail("give only one of --rate, --mmpp and --map");
    if (options->servers && (revalidator || carousel))
        option_fail("the refresher and the carousel take pages, not --servers");
    if (carousel && arrivals > 0)
        option_fail("the carousel sends without pause, so it takes no --rate, --mmpp or --map");
    if (revalidator && options->arrivals.phases > 1)
        option_fail("the refresher runs at an even --rate, and takes no --mmpp or --map");
}

/* Sizes start at 1. Changes centre on one in the time that round-robin takes at a rate of 1. */
static void generate_pages(struct cycle_options *options, double spread)
{
    double least = options->method == METHOD_CAROUSEL ? 1 : 1 / sqrt(spread) / options->count;
    struct prng prng = {~options->seed};
    for (uint32_t i = 0; i < options->count; i++)
        options->items[i] = (struct gap_cost_item){
            .weight = 1 / (i + 1.0), .measure = least * pow(spread, prng_uniform(&prng))};
}

static void check_count(const struct cycle_options *options)
{
    bool revalidator = options->method == METHOD_REVALIDATOR;
    uint32_t most = revalidator ? MOST_PAGES_REVALIDATED : MOST_ITEMS_WITH_PHASES;
    if (options->count <= most || !(revalidator || options->arrivals.phases > 1))
        return;
    free(options->items);
    option_fail("a run with %s takes at most %u items",
                revalidator ? "--method refresher" : "--mmpp or --map", most);
}

struct cycle_options cycle_read_options(char **argv)
{
    struct cycle_options options = {.method = METHOD_BEST};
    const char *list = NULL;
    double spread = 0;
    double rate = 0;
    struct option_spec table[] = {
        {.help = "Up to 100000 items; a LIST has commas, or is @FILE:"},
        {"--servers", "RATE,...", "servers without buffers, by the jobs they end in a unit of time",
         OPTION_TEXT(&list)},
        {"--pages", "W:C,...", "pages, by weight and changes in a unit of time (carousel: size)",
         OPTION_TEXT(&list)},
        {"--zipf", "N", "N pages of Zipf weights",
         OPTION_COUNT(&options.count, 1, CYCLE_MAX_ITEMS)},
        {"--spread", "FACTOR", "... whose changes or sizes differ by up to this",
         OPTION_NUMBER(&spread, 1, 1e6), .preset = "10", .needs = "--zipf"},
        {CLI_OPTION_SEED(&options.seed)},
        {.help = "Arrivals of jobs or revalidations, with matrices given row by row:"},
        {"--rate", "R", "Poisson; for the refresher, evenly spaced",
         OPTION_NUMBER(&rate, 1e-6, 1e6), .preset = "1"},
        {"--mmpp", "RATES:Q", "Markov-modulated Poisson",
         OPTION_CUSTOM(cycle_read_mmpp, &options.arrivals)},
        {"--map", "C:D", "a Markovian arrival process",
         OPTION_CUSTOM(cycle_read_map, &options.arrivals)},
        {.help = "Method and output:"},
        {"--method", "NAME",
         "by default exact where it fits, or else index; local takes two items, and the last two "
         "run the daemon's code:",
         OPTION_ENUM(&options.method, cycle_method_names)},
        {"--json", NULL, "print the figures, and the whole cycle, as JSON",
         OPTION_FLAG(&options.json)},
        {0},
    };
    option_parse(&usage, table, argv);
    options.servers = option_uses(table, "--servers") > 0;
    if (options.arrivals.phases == 0)
        options.arrivals = poisson(rate);
    check_conflicts(&options, table);

    options.items = calloc(CYCLE_MAX_ITEMS, sizeof *options.items);
    if (!options.items)
        exit(cli_fail(EXIT_FAILED, "out of memory"));
    if (list)
        read_items(&options, list);
    else
        generate_pages(&options, spread);
    check_count(&options);
    return options;
}
