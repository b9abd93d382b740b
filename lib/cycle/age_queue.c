#include "cycle/age_queue.h"

#include <math.h>
#include <stddef.h>

static struct age_queue_bucket *bucket_of(struct age_queue *queue,
                                          const struct age_queue_entry *entry)
{
    return &queue->buckets[queue->positions[entry->class] - 1];
}

static void insert(struct age_queue_bucket *bucket, struct age_queue_entry *entry, double since)
{
    entry->node.key = since;
    heap_insert(&bucket->oldest, &entry->node);
    bucket->since = bucket->oldest->key;
}

void age_queue_add(struct age_queue *queue, struct age_queue_entry *entry,
                   struct age_queue_class class, double since)
{
    if (queue->positions[class.number] == 0) {
        queue->buckets[queue->bucket_count++] = (struct age_queue_bucket){.class = class};
        queue->positions[class.number] = (uint16_t)queue->bucket_count;
    }
    entry->class = class.number;
    insert(bucket_of(queue, entry), entry, since);
}

void age_queue_remove(struct age_queue *queue, struct age_queue_entry *entry)
{
    struct age_queue_bucket *bucket = bucket_of(queue, entry);
    heap_remove(&bucket->oldest, &entry->node);
    if (bucket->oldest) {
        bucket->since = bucket->oldest->key;
        return;
    }
    *bucket = queue->buckets[--queue->bucket_count];
    queue->positions[bucket->class.number] = queue->positions[entry->class];
    queue->positions[entry->class] = 0;
}

void age_queue_move(struct age_queue *queue, struct age_queue_entry *entry,
                    struct age_queue_class class)
{
    if (class.number == entry->class)
        return;
    age_queue_remove(queue, entry);
    age_queue_add(queue, entry, class, entry->node.key);
}

void age_queue_restart(struct age_queue *queue, struct age_queue_entry *entry, double now)
{
    struct age_queue_bucket *bucket = bucket_of(queue, entry);
    heap_remove(&bucket->oldest, &entry->node);
    insert(bucket, entry, now);
}

struct age_queue_entry *age_queue_best(const struct age_queue *queue, age_queue_index *index,
                                       double least_age, double now)
{
    struct heap_node *best = NULL;
    double highest = -INFINITY;
    for (const struct age_queue_bucket *bucket = queue->buckets;
         bucket < queue->buckets + queue->bucket_count; bucket++) {
        double age = now - bucket->since;
        double value = age >= least_age ? index(&bucket->class, age) : -INFINITY;
        if (value > highest) {
            highest = value;
            best = bucket->oldest;
        }
    }
    return (struct age_queue_entry *)best;
}

static double age_alone(const struct age_queue_class *class, double age)
{
    (void)class;
    return age;
}

struct age_queue_entry *age_queue_oldest(const struct age_queue *queue)
{
    return age_queue_best(queue, age_alone, -INFINITY, 0);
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
