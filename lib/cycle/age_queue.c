#include "cycle/age_queue.h"

#include <math.h>
#include <stddef.h>

static struct age_queue_line *line_of(struct age_queue *age_queue,
                                      const struct age_queue_entry *entry)
{
    return &age_queue->lines[age_queue->places[entry->class] - 1];
}

static void join(struct age_queue_line *line, struct age_queue_entry *entry, double since)
{
    entry->node.key = since;
    heap_insert(&line->oldest, &entry->node);
    line->since = line->oldest->key;
}

void age_queue_add(struct age_queue *age_queue, struct age_queue_entry *entry,
                   struct age_queue_class class, double since)
{
    if (age_queue->places[class.number] == 0) {
        age_queue->lines[age_queue->line_count++] = (struct age_queue_line){.class = class};
        age_queue->places[class.number] = (uint16_t)age_queue->line_count;
    }
    entry->class = class.number;
    join(line_of(age_queue, entry), entry, since);
}

void age_queue_remove(struct age_queue *age_queue, struct age_queue_entry *entry)
{
    struct age_queue_line *line = line_of(age_queue, entry);
    heap_remove(&line->oldest, &entry->node);
    if (line->oldest) {
        line->since = line->oldest->key;
        return;
    }
    *line = age_queue->lines[--age_queue->line_count];
    age_queue->places[line->class.number] = age_queue->places[entry->class];
    age_queue->places[entry->class] = 0;
}

void age_queue_move(struct age_queue *age_queue, struct age_queue_entry *entry,
                    struct age_queue_class class)
{
    if (class.number == entry->class)
        return;
    age_queue_remove(age_queue, entry);
    age_queue_add(age_queue, entry, class, entry->node.key);
}

void age_queue_restart(struct age_queue *age_queue, struct age_queue_entry *entry, double now)
{
    struct age_queue_line *line = line_of(age_queue, entry);
    heap_remove(&line->oldest, &entry->node);
    join(line, entry, now);
}

struct age_queue_entry *age_queue_best(const struct age_queue *age_queue, age_queue_index *index,
                                       double least_age, double now)
{
    struct heap_node *best = NULL;
    double highest = -INFINITY;
    for (const struct age_queue_line *line = age_queue->lines;
         line < age_queue->lines + age_queue->line_count; line++) {
        double age = now - line->since;
        double value = age >= least_age ? index(&line->class, age) : -INFINITY;
        if (value > highest) {
            highest = value;
            best = line->oldest;
        }
    }
    return (struct age_queue_entry *)best;
}

static double age_alone(const struct age_queue_class *class, double age)
{
    (void)class;
    return age;
}

struct age_queue_entry *age_queue_oldest(const struct age_queue *age_queue)
{
    return age_queue_best(age_queue, age_alone, -INFINITY, 0);
}

struct age_queue_class age_queue_class_of_gap(double gap)
{
    const double least_octave = -24;
    const double per_octave = 16;
    double number =
        fmin(fmax(round((log2(gap) - least_octave) * per_octave), 0), AGE_QUEUE_CLASSES - 1);
    return (struct age_queue_class){.number = (unsigned)number,
                                    .weight = (float)exp2(-least_octave - number / per_octave)};
}

double age_queue_lateness(const struct age_queue_class *class, double age)
{
    return class->weight * age;
}
