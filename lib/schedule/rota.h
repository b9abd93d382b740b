/*
 * The index rule for open-loop cycles: of items whose index grows with the time since their last
 * turn, the highest goes next. Items with nearly the same index form a class, in which the oldest
 * leads. So a pick compares one item a class, however many there are, and nothing is allocated.
 */
#pragma once

#include "util/heap.h"

#include <stdint.h>

enum {
    ROTA_CLASSES = 1024
};

/* Classes of the same number must be the same. */
struct rota_class {
    unsigned number; /* below ROTA_CLASSES */
    float weight;    /* what these two mean is up to the index */
    float rate;
};

typedef double rota_index(const struct rota_class *class, double age);

/* Embedded in an item. */
struct rota_entry {
    struct heap_node node; /* its key is the time of the last turn */
    unsigned class;
};

/* The entries of one class. */
struct rota_line {
    struct rota_class class;
    double since; /* a copy of the oldest's key, which saves a cache miss */
    struct heap_node *oldest;
};

/* Zeroed, it is empty. */
struct rota {
    unsigned line_count;
    struct rota_line lines[ROTA_CLASSES]; /* none of the first `line_count` is empty */
    uint16_t places[ROTA_CLASSES];        /* by class: 1 + its place in `lines`, or 0 */
};

/* Enters an item whose last turn was at `since`. */
void rota_add(struct rota *rota, struct rota_entry *entry, struct rota_class class, double since);
void rota_remove(struct rota *rota, struct rota_entry *entry);

/* Changes the class of an entry, which keeps its age. */
void rota_move(struct rota *rota, struct rota_entry *entry, struct rota_class class);

/* Notes that an entry has had its turn. */
void rota_restart(struct rota *rota, struct rota_entry *entry, double now);

/* The entry with the highest index among those at least `least_age` old; NULL if none is. */
struct rota_entry *rota_best(const struct rota *rota, rota_index *index, double least_age,
                             double now);

/* The entry whose last turn is longest ago; NULL if there is none. */
struct rota_entry *rota_oldest(const struct rota *rota);

/*
 * The index age / gap, which keeps the gaps between turns in given proportions. A gap is rounded
 * by up to 2.2%, and held between 2^-24 and 2^40.
 */
struct rota_class rota_class_of_gap(double gap);
double rota_lateness(const struct rota_class *class, double age);
