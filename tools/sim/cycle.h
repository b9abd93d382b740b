/* What the parts of `pagecast cycle` share. */
#pragma once

#include "options/options.h"
#include "sim/cycle_trial.h"

enum cycle_method {
    METHOD_EXACT,
    METHOD_LOCAL,
    METHOD_INDEX,
    METHOD_REVALIDATOR,
    METHOD_CAROUSEL,
    METHOD_BEST, /* exact if that fits, or else index */
};

/* As users write them, without METHOD_BEST, and ended by NULL. */
extern const char *const cycle_method_names[];

/* The command line. */
struct cycle_options {
    bool servers; /* the items are servers, whose measure is their rate */
    struct gap_cost_item *items;
    uint32_t count;
    struct markov_arrivals arrivals; /* solved */
    enum cycle_method method;
    uint64_t seed;
    bool json;
};

/* Each of these ends the process if what it reads is wrong. */

/* The caller frees the items. */
struct cycle_options cycle_read_options(char **argv);

/* Each fills a struct markov_arrivals. */
option_reader cycle_read_mmpp, cycle_read_map;
