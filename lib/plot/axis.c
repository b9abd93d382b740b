#include "plot/axis.h"

#include <math.h>

/* Keeps a value that is round, but for its last bits, from adding a tick. */
static const double slack = 1e-9;

/* Step 0 is 1, and those that follow are 2, 5, 10, 20 and so on. */
static double round_value(int step)
{
    static const double digits[] = {1, 2, 5};
    int decade = (int)floor(step / 3.0);
    return digits[step - 3 * decade] * pow(10, decade);
}

static int step_at_or_above(double value)
{
    int step = 3 * (int)floor(log10(value));
    while (round_value(step) < value * (1 - slack))
        step++;
    return step;
}

static struct axis linear_axis(double most)
{
    struct axis axis = {0};
    double spacing = round_value(step_at_or_above(most > 0 ? most / 8 : 1));
    axis.tick_count = (unsigned)fmax(ceil(most / spacing - slack), 1) + 1;
    for (unsigned i = 0; i < axis.tick_count; i++)
        axis.ticks[i] = i * spacing;
    return axis;
}

static struct axis logarithmic_axis(double least, double most)
{
    int first = step_at_or_above(least * (1 + 2 * slack)) - 1;
    int last = step_at_or_above(most);
    int stride = 1;
    if (last - first > 9) {
        first = 3 * (int)floor(first / 3.0);
        stride = 3 * (1 + (last - first) / 27);
    }

    struct axis axis = {.logarithmic = true};
    for (int step = first; step < last + stride || axis.tick_count < 2; step += stride)
        axis.ticks[axis.tick_count++] = round_value(step);
    return axis;
}

struct axis axis_covering(double least, double most, bool logarithmic)
{
    return logarithmic ? logarithmic_axis(least, most) : linear_axis(most);
}

double axis_position(const struct axis *axis, double value)
{
    double first = axis->ticks[0];
    double last = axis->ticks[axis->tick_count - 1];
    return axis->logarithmic ? log(value / first) / log(last / first) : value / last;
}
