/* The models of `pagecast sim` that have options of their own. */
#pragma once

#include "tools/common/cli.h"

/* For a model's table of options. cmd_sim() has used the value. */
#define MODEL_OPTION "--model", "NAME", OPTION_TEXT(&(const char *){NULL}), .repeats = true

/* The values of --rates: "learned", "known" and NULL. */
extern const char *const sim_rate_kinds[];

int model_mirrors(char **argv);
int model_packets(char **argv);
int model_zones(char **argv);

/* Prints JSON for a model that has one figure for each policy. Returns the exit code. */
int model_print_json(const struct option_enum_list *policies, const char *const *policy_names,
                     const char *key, const double *figures);
