/*
 * The index bends sharply wherever the waiters equal a whole number of slots' arrivals. Columns of
 * waiting / rate put those bends on grid lines, where interpolation does not cut them off.
 */
#include "schedule/whittle_table.h"

#include "schedule/whittle.h"

/* Rows stand for 1, 2, ... 8, 10, 12, 14, 16, 20 ... waiters. Row 0 is not used. */
static uint64_t row_waiting(unsigned row)
{
    return row < 8 ? row : (uint64_t)(4 + row % 4) << (row / 4 - 1);
}

static unsigned row_at_or_below(uint64_t waiting)
{
    if (waiting < 8)
        return (unsigned)waiting;
    unsigned shift = 61 - (unsigned)__builtin_clzll(waiting);
    return 4 * shift + (unsigned)(waiting >> shift);
}

void whittle_table_init(struct whittle_table *table, double discount)
{
    table->discount = discount;
    for (unsigned row = 1; row < INDEX_TABLE_ROWS; row++) {
        uint64_t waiting = row_waiting(row);
        table->per_waiter[row][0] = 1;
        for (unsigned column = 1; column <= INDEX_TABLE_SPAN * INDEX_TABLE_STEPS; column++) {
            double rate = (double)waiting * INDEX_TABLE_STEPS / column;
            table->per_waiter[row][column] =
                (float)(whittle_exact(waiting, rate, discount) / (double)waiting);
        }
    }
}

static double along_row(const float *row, double column)
{
    unsigned left = (unsigned)column;
    return row[left] + (column - left) * (row[left + 1] - row[left]);
}

double whittle_table_get(const struct whittle_table *table, uint64_t waiting, double gap)
{
    double level = (double)waiting;
    if (level * gap >= INDEX_TABLE_SPAN)
        return whittle_asymptote(waiting, 1 / gap, table->discount);

    double column = level * gap * INDEX_TABLE_STEPS;
    unsigned row = row_at_or_below(waiting);
    if (row >= INDEX_TABLE_ROWS - 1)
        return level * along_row(table->per_waiter[INDEX_TABLE_ROWS - 1], column);

    double below = along_row(table->per_waiter[row], column);
    double above = along_row(table->per_waiter[row + 1], column);
    double part =
        (double)(waiting - row_waiting(row)) / (double)(row_waiting(row + 1) - row_waiting(row));
    return level * (below + part * (above - below));
}
