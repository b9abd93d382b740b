/* The models of `pagecast sim` that have options of their own. */
#pragma once

#include "tools/common/option_enum.h"

typedef int cmd_sim_model(int argc, char **argv);

/*
 * The model that --model names, which has to accept that option too; NULL if the option is
 * absent. An unknown name, or two that differ, end the process.
 */
cmd_sim_model *cmd_sim_find_model(int argc, char **argv);

int cmd_sim_mirrors(int argc, char **argv);
int cmd_sim_packets(int argc, char **argv);
int cmd_sim_zones(int argc, char **argv);

/* Prints JSON for a model that has one figure for each policy. Returns the exit code. */
int cmd_sim_print_figures(const struct option_enum_list *policies, const char *const *policy_names,
                          const char *key, const double *figures);
