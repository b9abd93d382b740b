/* What the parts of `pagecast sim` share. */
#pragma once

#include "options/options.h"
#include "sim/run.h"

/* The command line. A number that was not given is 0, unless it has a default. */
struct sim_options {
    struct trace_input trace; /* the caller frees its paths */
    const char *config_path;
    const char *plot_path;
    const struct config *config;     /* NULL until it is loaded */
    struct traffic_settings traffic; /* likewise its trace */
    unsigned channels;
    double slot;
    double slot_bytes;
    double max_wait; /* seconds; below 0 if not given */
    bool known_rates;
    bool json;
    struct option_enum_list policies;
};

/* The runs of all policies on one link under one load. */
struct sim_comparison {
    struct run_settings settings;
    struct run_result results[POLICY_COUNT]; /* in the order of the options' policies */
    double bound;                            /* slots; 0 where none applies */
};

/* Ends the process if the command line is wrong. */
struct sim_options sim_read_options(char **argv);

/* Prints the table or the JSON, and warns where that could mislead. Returns the exit code. */
int sim_report(const struct sim_options *options, const struct sim_comparison *comparison);

/* Draws comparisons that differ in their load or, for a trace, in their link's rate. */
bool sim_plot(const struct sim_options *options, const struct sim_comparison *comparisons,
              size_t count, struct error *error);
