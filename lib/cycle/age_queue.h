/*
 * The index rule for open-loop cycles: of items whose index grows with the time since their last
 * turn, the highest goes next. Items with nearly the same index form a class, in which the oldest
 * leads. So a pick compares one item a class, however many there are, and nothing is allocated.
 */
#pragma once

#include "util/heap.h"

#include <stdint.h>

enum {
    AGE_QUEUE_CLASSES = 1024
};

/* Classes of the same number must be the same. */
struct age_queue_class {
    unsigned number; /* below AGE_QUEUE_CLASSES */
    float weight;    /* what these two mean is up to the index */
    float rate;
};

typedef double age_queue_index(const struct age_queue_class *class, double age);

/* Embedded in an item. */
struct age_queue_entry {
    struct heap_node node; /* its key is the time of the last turn */
    unsigned class;
};

/* The entries of one class. */
struct age_queue_bucket {
    struct age_queue_class class;
    double since; /* a copy of the oldest's key, which saves a cache miss */
    struct heap_node *oldest;
};

/* Zeroed, it is empty. */
struct age_queue {
    unsigned bucket_count; /* so many of the first are in use, and none of those is empty */
    struct age_queue_bucket buckets[AGE_QUEUE_CLASSES];
    uint16_t positions[AGE_QUEUE_CLASSES]; /* by class: 1 + its index in `buckets`, or 0 */
};

/* Enters an item whose last turn was at `since`. */
void age_queue_add(struct age_queue *queue, struct age_queue_entry *entry,
                   struct age_queue_class class, double since);
void age_queue_remove(struct age_queue *queue, struct age_queue_entry *entry);

/* Changes the class of an entry, which keeps its age. */
void age_queue_move(struct age_queue *queue, struct age_queue_entry *entry,
                    struct age_queue_class class);

/* Notes that an entry has had its turn. */
void age_queue_restart(struct age_queue *queue, struct age_queue_entry *entry, double now);

/* The entry with the highest index among those at least `least_age` old; NULL if none is. */
struct age_queue_entry *age_queue_best(const struct age_queue *queue, age_queue_index *index,
                                       double least_age, double now);

/* The entry whose last turn is longest ago; NULL if there is none. */
struct age_queue_entry *age_queue_oldest(const struct age_queue *queue);

/*
 * The index age / gap, which keeps the gaps between turns in given proportions. A gap is rounded
 * by up to 2.2%, and held between 2^-24 and 2^40.
 */
struct age_queue_class age_queue_class_of_gap(double gap);
double age_queue_lateness(const struct age_queue_class *class, double age);
