/*
 * Gives channels to zones by their backlogs, after Al-Zubaidy, Lambadaris and Viniotis, whose
 * servers are channels here, and whose queues are zones.
 *
 * `backlogs` is by zone, in slots. Each channel that a zone gets takes 1 off, and a zone gets none
 * at 0 or below. No channel stays free that reaches a zone with a backlog left. Ties go to the
 * lowest number.
 */
#pragma once

#include "schedule/matching.h"

enum balance_rule {
    BALANCE_MOST_BALANCING, /* the least sum of differences between the backlogs that are left */
    BALANCE_LCSF_LCQ,       /* the least connected server first, to its longest connected queue */
    BALANCE_MCSF_LCQ,       /* the most connected first */
    BALANCE_LCSF_SCQ,       /* to the shortest queue that is not empty */
    BALANCE_MCSF_SCQ,
    BALANCE_RANDOM, /* to any queue that is not empty, with equal chances */
    BALANCE_RULE_COUNT
};

/* As users write them, indexed by enum balance_rule and ended by NULL. */
extern const char *const balance_rule_names[BALANCE_RULE_COUNT + 1];

/* Hands out the free channels. Only BALANCE_RANDOM reads `draws`: one in [0, 1) a channel. */
void balance_assign(enum balance_rule rule, struct matching *matching, double *backlogs,
                    const double *draws);

/* The zone with the greatest of `values`, in a set that is not empty. */
unsigned balance_greatest(const double *values, uint64_t zones);
