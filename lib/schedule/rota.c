#include "schedule/rota.h"

#include <math.h>
#include <stddef.h>

static struct rota_line *line_of(struct rota *rota, const struct rota_entry *entry)
{
    return &rota->lines[rota->places[entry->class] - 1];
}

static void join(struct rota_line *line, struct rota_entry *entry, double since)
{
    entry->node.key = since;
    heap_insert(&line->oldest, &entry->node);
    line->since = line->oldest->key;
}

void rota_add(struct rota *rota, struct rota_entry *entry, struct rota_class class, double since)
{
    if (rota->places[class.number] == 0) {
        rota->lines[rota->line_count++] = (struct rota_line){.class = class};
        rota->places[class.number] = (uint16_t)rota->line_count;
    }
    entry->class = class.number;
    join(line_of(rota, entry), entry, since);
}

void rota_remove(struct rota *rota, struct rota_entry *entry)
{
    struct rota_line *line = line_of(rota, entry);
    heap_remove(&line->oldest, &entry->node);
    if (line->oldest) {
        line->since = line->oldest->key;
        return;
    }
    *line = rota->lines[--rota->line_count];
    rota->places[line->class.number] = rota->places[entry->class];
    rota->places[entry->class] = 0;
}

void rota_move(struct rota *rota, struct rota_entry *entry, struct rota_class class)
{
    if (class.number == entry->class)
        return;
    rota_remove(rota, entry);
    rota_add(rota, entry, class, entry->node.key);
}

void rota_restart(struct rota *rota, struct rota_entry *entry, double now)
{
    struct rota_line *line = line_of(rota, entry);
    heap_remove(&line->oldest, &entry->node);
    join(line, entry, now);
}

struct rota_entry *rota_best(const struct rota *rota, rota_index *index, double least_age,
                             double now)
{
    struct heap_node *best = NULL;
    double highest = -INFINITY;
    for (const struct rota_line *line = rota->lines; line < rota->lines + rota->line_count;
         line++) {
        double age = now - line->since;
        double value = age >= least_age ? index(&line->class, age) : -INFINITY;
        if (value > highest) {
            highest = value;
            best = line->oldest;
        }
    }
    return (struct rota_entry *)best;
}

static double age_alone(const struct rota_class *class, double age)
{
    (void)class;
    return age;
}

struct rota_entry *rota_oldest(const struct rota *rota)
{
    return rota_best(rota, age_alone, -INFINITY, 0);
}

struct rota_class rota_class_of_gap(double gap)
{
    const double least_octave = -24;
    const double per_octave = 16;
    double number = fmin(fmax(round((log2(gap) - least_octave) * per_octave), 0), ROTA_CLASSES - 1);
    return (struct rota_class){.number = (unsigned)number,
                               .weight = (float)exp2(-least_octave - number / per_octave)};
}

double rota_lateness(const struct rota_class *class, double age)
{
    return class->weight * age;
}
