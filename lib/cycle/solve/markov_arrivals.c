/* The formulas are from section 5.2 of the paper that cycle.h names. */
#include "cycle/solve/markov_arrivals.h"

#include <math.h>
#include <string.h>

enum {
    MOST = MARKOV_ARRIVALS_MAX_PHASES
};

/*
 * The steady state of a Markov process, by removing one phase after another. This subtracts
 * nothing, so rates of very different sizes lose no digits. `rates` is used up.
 */
static bool find_steady_state(unsigned phases, double rates[MOST][MOST], double *shares)
{
    for (unsigned last = phases - 1; last > 0; last--) {
        double leaving = 0;
        for (unsigned to = 0; to < last; to++)
            leaving += rates[last][to];
        if (leaving == 0)
            return false;
        for (unsigned from = 0; from < last; from++) {
            rates[from][last] /= leaving;
            for (unsigned to = 0; to < last; to++)
                rates[from][to] += rates[from][last] * rates[last][to];
        }
    }
    double total = shares[0] = 1;
    for (unsigned to = 1; to < phases; to++) {
        shares[to] = 0;
        for (unsigned from = 0; from < to; from++)
            shares[to] += shares[from] * rates[from][to];
        if (shares[to] == 0)
            return false;
        total += shares[to];
    }
    for (unsigned phase = 0; phase < phases; phase++)
        shares[phase] /= total;
    return true;
}

/* With s (C + D) = 0, the rate is s D e and the phase after an arrival is s D / (s D e). */
bool markov_arrivals_solve(struct markov_arrivals *arrivals)
{
    double rates[MOST][MOST];
    double shares[MOST];
    for (unsigned from = 0; from < MOST; from++)
        for (unsigned to = 0; to < MOST; to++)
            rates[from][to] = arrivals->silent[from][to] + arrivals->arriving[from][to];
    if (!find_steady_state(arrivals->phases, rates, shares))
        return false;

    arrivals->rate = 0;
    for (unsigned to = 0; to < arrivals->phases; to++) {
        arrivals->after_arrival[to] = 0;
        for (unsigned from = 0; from < arrivals->phases; from++)
            arrivals->after_arrival[to] += shares[from] * arrivals->arriving[from][to];
        arrivals->rate += arrivals->after_arrival[to];
    }
    if (arrivals->rate == 0)
        return false;
    for (unsigned phase = 0; phase < arrivals->phases; phase++)
        arrivals->after_arrival[phase] /= arrivals->rate;
    return true;
}

unsigned markov_arrivals_step_size(const struct markov_arrivals *arrivals)
{
    return arrivals->phases * (arrivals->phases + 1);
}

/*
 * The step is (rate I - C)^-1 D, with one more column for the chance that the lifetime ends first.
 * The diagonal dominates, so elimination needs no pivoting.
 */
void markov_arrivals_prepare(const struct markov_arrivals *arrivals, double rate, double *step)
{
    size_t phases = arrivals->phases;
    double rows[MOST][2 * MOST + 1] = {0};
    for (size_t row = 0; row < phases; row++) {
        for (size_t column = 0; column < phases; column++) {
            rows[row][column] = (row == column ? rate : 0) - arrivals->silent[row][column];
            rows[row][phases + column] = arrivals->arriving[row][column];
        }
        rows[row][2 * phases] = rate;
    }
    for (size_t pivot = 0; pivot < phases; pivot++)
        for (size_t row = 0; row < phases; row++) {
            double factor = row == pivot ? 0 : rows[row][pivot] / rows[pivot][pivot];
            for (size_t column = 0; column <= 2 * phases; column++)
                rows[row][column] -= factor * rows[pivot][column];
        }
    for (size_t row = 0; row < phases; row++)
        for (size_t column = 0; column <= phases; column++)
            *step++ = rows[row][phases + column] / rows[row][row];
}

/* Takes the `rows` of `chances` through a step, which may be the same numbers. */
static void advance(double *chances, size_t rows, const double *step, size_t phases)
{
    size_t width = phases + 1;
    double after[MOST * (MOST + 1)];
    for (size_t row = 0; row < rows; row++)
        for (size_t column = 0; column < width; column++) {
            double sum = column == phases ? chances[row * width + phases] : 0;
            for (size_t via = 0; via < phases; via++)
                sum += chances[row * width + via] * step[via * width + column];
            after[row * width + column] = sum;
        }
    memcpy(chances, after, sizeof *chances * rows * width);
}

struct lifetime {
    double chances[MOST + 1]; /* of being alive in each phase, and then of having ended */
};

/* Lemma 5.2: after_arrival * step^count. */
static struct lifetime lifetime_after(const struct markov_arrivals *arrivals, const double *step,
                                      uint32_t count)
{
    struct lifetime lifetime = {0};
    double power[MOST * (MOST + 1)] = {0};
    memcpy(lifetime.chances, arrivals->after_arrival, sizeof *step * arrivals->phases);
    memcpy(power, step, sizeof *step * markov_arrivals_step_size(arrivals));
    for (; count > 0; count /= 2) {
        if (count % 2)
            advance(lifetime.chances, 1, power, arrivals->phases);
        advance(power, arrivals->phases, power, arrivals->phases);
    }
    return lifetime;
}

static double poisson_log_outlasted(const double *step, uint32_t count)
{
    return count * (step[0] < step[1] ? log(step[0]) : log1p(-step[1]));
}

double markov_arrivals_outlasted(const struct markov_arrivals *arrivals, const double *step,
                                 uint32_t count)
{
    if (arrivals->phases == 1)
        return exp(poisson_log_outlasted(step, count));
    struct lifetime lifetime = lifetime_after(arrivals, step, count);
    double chance = 0;
    for (unsigned phase = 0; phase < arrivals->phases; phase++)
        chance += lifetime.chances[phase];
    return chance;
}

double markov_arrivals_ended(const struct markov_arrivals *arrivals, const double *step,
                             uint32_t count)
{
    if (arrivals->phases == 1)
        return -expm1(poisson_log_outlasted(step, count));
    return lifetime_after(arrivals, step, count).chances[arrivals->phases];
}
