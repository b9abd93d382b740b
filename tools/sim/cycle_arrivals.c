#include "tools/sim/cycle.h"
#include "util/units.h"

#include <math.h>
#include <string.h>

enum {
    MOST_NUMBERS = MARKOV_ARRIVALS_MAX_PHASES * MARKOV_ARRIVALS_MAX_PHASES
};

struct numbers {
    unsigned count;
    double values[MOST_NUMBERS];
};

static struct numbers read_numbers(const char *flag, char *list)
{
    struct numbers numbers = {0};
    while (list) {
        const char *word = strsep(&list, ",");
        bool negative = *word == '-';
        double value;
        if (!units_parse_number(word + negative, &value) || value > 1e9 ||
            (value > 0 && value < 1e-9))
            option_fail("%s: \"%s\" is not 0 or a rate of size 1e-9 to 1e9", flag, word);
        if (numbers.count == MOST_NUMBERS)
            option_fail("%s takes at most %d phases", flag, MARKOV_ARRIVALS_MAX_PHASES);
        numbers.values[numbers.count++] = negative ? -value : value;
    }
    return numbers;
}

/* The diagonal as typed is only checked: rounded, it would make or destroy probability. */
static void balance_row(const char *flag, struct markov_arrivals *arrivals, unsigned row)
{
    double leaving = 0;
    for (unsigned column = 0; column < arrivals->phases; column++) {
        double silent = column == row ? 0 : arrivals->silent[row][column];
        if (silent < 0 || arrivals->arriving[row][column] < 0)
            option_fail("%s: phase %u has a negative rate where none belongs", flag, row + 1);
        leaving += silent + arrivals->arriving[row][column];
    }
    double sum = leaving + arrivals->silent[row][row];
    if (fabs(sum) > 1e-6 * leaving)
        option_fail("%s: row %u adds up to %g, not to 0", flag, row + 1, sum);
    arrivals->silent[row][row] = -leaving;
}

static void store(const struct option_spec *option, struct markov_arrivals *arrivals)
{
    for (unsigned row = 0; row < arrivals->phases; row++)
        balance_row(option->name, arrivals, row);
    if (!markov_arrivals_solve(arrivals))
        option_fail("%s: every phase must lead to every other, and to arrivals", option->name);
    *(struct markov_arrivals *)option->target = *arrivals;
}

void cycle_read_mmpp(const struct option_spec *option, const char *text)
{
    char *rest = strdupa(text);
    struct numbers rates = read_numbers(option->name, strsep(&rest, ":"));
    struct numbers generator = read_numbers(option->name, rest);
    unsigned phases = rates.count;
    if (generator.count != phases * phases)
        option_fail("--mmpp needs k rates and a generator of k by k numbers, such "
                    "as 1,10:-0.1,0.1,0.4,-0.4");

    struct markov_arrivals arrivals = {.phases = phases};
    for (unsigned row = 0; row < phases; row++) {
        memcpy(arrivals.silent[row], &generator.values[row * phases], phases * sizeof(double));
        arrivals.silent[row][row] -= rates.values[row];
        arrivals.arriving[row][row] = rates.values[row];
    }
    store(option, &arrivals);
}

void cycle_read_map(const struct option_spec *option, const char *text)
{
    char *rest = strdupa(text);
    struct numbers silent = read_numbers(option->name, strsep(&rest, ":"));
    struct numbers arriving = read_numbers(option->name, rest);
    unsigned phases = (unsigned)lround(sqrt(silent.count));
    if (silent.count != phases * phases || arriving.count != silent.count)
        option_fail("--map needs two matrices of k by k numbers, such as -2,2,0,-2:0,0,2,0");

    struct markov_arrivals arrivals = {.phases = phases};
    for (unsigned row = 0; row < phases; row++) {
        memcpy(arrivals.silent[row], &silent.values[row * phases], phases * sizeof(double));
        memcpy(arrivals.arriving[row], &arriving.values[row * phases], phases * sizeof(double));
    }
    store(option, &arrivals);
}
