/* The models of `pagecast sim` that have options of their own. */
#pragma once

#include "tools/common/cli.h"

/* For a model's table of options. cmd_sim_find_model() has used the value. */
#define SIM_OPTION_MODEL "--model", "NAME", OPTION_TEXT(&(const char *){NULL}), .repeats = true

/* The values of --rates: "learned", "known" and NULL. */
extern const char *const sim_rate_kinds[];

typedef int cmd_sim_model(char **argv);

/* The model that --model names, or NULL. An unknown name, or two that differ, end the process. */
cmd_sim_model *cmd_sim_find_model(char **argv);

int cmd_sim_mirrors(char **argv);
int cmd_sim_packets(char **argv);
int cmd_sim_zones(char **argv);

/* Prints JSON for a model that has one figure for each policy. Returns the exit code. */
int cmd_sim_print_figures(const struct option_enum_list *policies, const char *const *policy_names,
                          const char *key, const double *figures);
