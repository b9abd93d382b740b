/* Markovian arrival processes, of which Poisson and Markov-modulated ones are special cases. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    MARKOV_ARRIVALS_MAX_PHASES = 6
};

/*
 * Rates from phase to phase. None is negative but the diagonal of `silent`, which makes each row
 * of the two add up to 0. Poisson arrivals at rate r have one phase, with -r and r.
 */
struct markov_arrivals {
    unsigned phases;
    double silent[MARKOV_ARRIVALS_MAX_PHASES][MARKOV_ARRIVALS_MAX_PHASES];   /* the paper's C */
    double arriving[MARKOV_ARRIVALS_MAX_PHASES][MARKOV_ARRIVALS_MAX_PHASES]; /* the paper's D */
    /* Set by markov_arrivals_solve(): */
    double rate;
    double after_arrival[MARKOV_ARRIVALS_MAX_PHASES]; /* how likely each phase is then */
};

/* Finds the steady state. Fails unless every phase leads to every other, and to arrivals. */
bool markov_arrivals_solve(struct markov_arrivals *arrivals);

/* How many numbers a `step` has. */
unsigned markov_arrivals_step_size(const struct markov_arrivals *arrivals);

/* Fills `step` for an exponential lifetime that ends at `rate`, which is above 0. */
void markov_arrivals_prepare(const struct markov_arrivals *arrivals, double rate, double *step);

/*
 * The chances that such a lifetime, begun at an arrival, outlasts the next `count` arrivals, and
 * that it does not. Each keeps its digits when it is tiny, which 1 less the other would not.
 */
double markov_arrivals_outlasted(const struct markov_arrivals *arrivals, const double *step,
                                 uint32_t count);
double markov_arrivals_ended(const struct markov_arrivals *arrivals, const double *step,
                             uint32_t count);
