/* The command line of pagecast-plan. */
#pragma once

#include "plan/planner.h"

struct options {
    struct trace_input trace;  /* the caller frees its paths */
    const char *schedule_path; /* or NULL; "-" is standard output */
    const char *plot_path;     /* or NULL */
    double slot_seconds;
    unsigned channels;
    double time_limit;                /* seconds; 0 if not given */
    bool compare;                     /* run all methods and policies */
    enum method method;               /* unless `compare` */
    struct planner_settings settings; /* without the deadline */
    bool json;
};

/* Ends the process on wrong usage, --help and --version. */
struct options options_read(char **argv);
