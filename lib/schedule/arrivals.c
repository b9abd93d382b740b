/* The formulas are from section 5.2 of the paper that cycle.h names. */
#include "schedule/arrivals.h"

#include <math.h>
#include <string.h>

enum {
    MOST = ARRIVALS_MAX_PHASES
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
bool arrivals_settle(struct arrivals *arrivals)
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

/* The step is (rate I - C)^-1 D. The diagonal dominates, so elimination needs no pivoting. */
void arrivals_prepare(const struct arrivals *arrivals, double rate, double *step)
{
    unsigned phases = arrivals->phases;
    double rows[MOST][2 * MOST] = {0};
    for (unsigned row = 0; row < phases; row++)
        for (unsigned column = 0; column < phases; column++) {
            rows[row][column] = (row == column ? rate : 0) - arrivals->silent[row][column];
            rows[row][phases + column] = arrivals->arriving[row][column];
        }
    for (unsigned pivot = 0; pivot < phases; pivot++)
        for (unsigned row = 0; row < phases; row++) {
            double factor = row == pivot ? 0 : rows[row][pivot] / rows[pivot][pivot];
            for (unsigned column = 0; column < 2 * phases; column++)
                rows[row][column] -= factor * rows[pivot][column];
        }
    for (unsigned row = 0; row < phases; row++)
        for (unsigned column = 0; column < phases; column++)
            step[row * phases + column] = rows[row][phases + column] / rows[row][row];
}

/* Multiplies the `rows` of `left` by the square matrix `right`, which may be the same. */
static void multiply(double *left, unsigned rows, const double *right, unsigned phases)
{
    double product[MOST * MOST] = {0};
    for (unsigned row = 0; row < rows; row++)
        for (unsigned via = 0; via < phases; via++)
            for (unsigned column = 0; column < phases; column++)
                product[row * phases + column] +=
                    left[row * phases + via] * right[via * phases + column];
    memcpy(left, product, sizeof *left * rows * phases);
}

/* Lemma 5.2: after_arrival * step^count * e. */
double arrivals_outlasted(const struct arrivals *arrivals, const double *step, uint32_t count)
{
    unsigned phases = arrivals->phases;
    if (phases == 1)
        return pow(*step, count);

    double power[MOST * MOST];
    double chances[MOST];
    memcpy(power, step, sizeof *step * phases * phases);
    memcpy(chances, arrivals->after_arrival, sizeof chances);
    for (; count > 0; count /= 2) {
        if (count % 2)
            multiply(chances, 1, power, phases);
        multiply(power, phases, power, phases);
    }
    double chance = 0;
    for (unsigned phase = 0; phase < phases; phase++)
        chance += chances[phase];
    return chance;
}
