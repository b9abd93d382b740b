#include "tools/sim/models.h"

const char *const sim_rate_kinds[] = {"learned", "known", NULL};

int model_print_json(const struct option_enum_list *policies, const char *const *policy_names,
                     const char *key, const double *figures)
{
    json_t *rows = json_array();
    for (unsigned i = 0; i < policies->count; i++) {
        unsigned policy = policies->values[i];
        json_t *row = json_pack("{s:s, s:f}", "policy", policy_names[policy], key, figures[policy]);
        rows = cli_json_append(rows, row);
    }
    return cli_print_json(rows);
}
