#include "schedule/whittle.h"

#include <math.h>

/* From this waiting / rate on, the asymptote has all nine digits. */
static const double asymptote_is_exact = 20000;

/* Below this, the differences that follow lose more digits than their series do. */
static const double small = 1e-2;

/* (exp(-x) - 1 + x) / x^2 */
static double exp_remainder(double x)
{
    if (x < small)
        return 1.0 / 2 - x * (1.0 / 6 - x * (1.0 / 24 - x * (1.0 / 120 - x / 720)));
    return (expm1(-x) + x) / x / x;
}

/* (x - log(1 + x)) / x^2 */
static double log_remainder(double x)
{
    if (x < small)
        return 1.0 / 2 - x * (1.0 / 3 - x * (1.0 / 4 - x * (1.0 / 5 - x * (1.0 / 6 - x / 7))));
    return (x - log1p(x)) / x / x;
}

/* log(1 + x) / x */
static double log_ratio(double x)
{
    return x > 0 ? log1p(x) / x : 1;
}

/* E max(level - N, 0) for a Poisson N. Sums the tail that lies away from the mean: the short one.
 */
static double poisson_shortfall(double level, double mean)
{
    int sign;
    double probability = exp(level * log(mean) - mean - lgamma_r(level + 1, &sign));
    double sum = fmax(level - mean, 0);

    for (unsigned step = 1; probability * step > 1e-15 * level; step++) {
        probability *= mean < level ? mean / (level + step) : (level - step + 1) / mean;
        sum += probability * step;
    }
    return sum;
}

/*
 * With A(n) the arrivals in n slots, the paper's recursion (Property 5) unrolls to
 *
 *     I(s) = sum over n >= 0 of discount^n * E max(s - A(n), 0)
 */
double whittle_exact(uint64_t waiting, double rate, double discount)
{
    double level = (double)waiting;
    if (level >= asymptote_is_exact * rate)
        return whittle_asymptote(waiting, rate, discount);

    double sum = level;
    double factor = 1;
    for (unsigned slots = 1;; slots++) {
        factor *= discount;
        double term = factor * poisson_shortfall(level, slots * rate);
        if (term <= 1e-15 * sum)
            return sum;
        sum += term;
    }
}

/*
 * The two real poles of the generating function of I give, for discount b = exp(-d) and rate r,
 *
 *     I(s) ~ s / (1 - b) - r b / (1 - b)^2 + r / d^2 * (1 + d / r)^-s
 *
 * Those terms cancel as b nears 1, so they are regrouped here into four positive ones.
 */
double whittle_asymptote(uint64_t waiting, double rate, double discount)
{
    double level = (double)waiting;
    double decay = -log(discount);
    double loss = 1 - discount;
    double squared = decay * decay;
    double per_waiter =
        decay < small ? 0.5 + decay * (1.0 / 12 - squared / 720) : 1 / loss - 1 / decay;
    double per_rate =
        decay < small ? 1.0 / 12 - squared / 240 : 1 / squared - discount / (loss * loss);
    double slots = level / rate * log_ratio(decay / rate);

    return level * per_waiter + rate * per_rate + level / rate * log_remainder(decay / rate) +
           rate * slots * slots * exp_remainder(decay * slots);
}

/*
 * Equation 59 is nu(s) = s + ((1 + x)^-s - 1) / x with x = (1 - discount) / (discount * rate). It
 * is regrouped for the same reason.
 */
double whittle_light(uint64_t waiting, double rate, double discount)
{
    double level = (double)waiting;
    double x = (1 - discount) / (discount * rate);
    double shrunk = level * log_ratio(x);

    return (level * log_remainder(x) + shrunk * shrunk * exp_remainder(shrunk * x)) /
           (discount * rate);
}
