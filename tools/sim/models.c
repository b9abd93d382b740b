#include "tools/sim/models.h"

#include <string.h>

const char *const sim_rate_kinds[] = {"learned", "known", NULL};

static const char *const names[] = {"mirrors", "packets", "zones", NULL};
static model_main *const models[] = {model_mirrors, model_packets, model_zones};

model_main *model_find(char **argv)
{
    static const char joined[] = "--model=";
    const char *chosen = NULL;
    for (int i = 1; argv[i]; i++) {
        const char *name;
        if (strcmp(argv[i], "--model") == 0)
            name = argv[i + 1] ? argv[i + 1] : "";
        else if (strncmp(argv[i], joined, strlen(joined)) == 0)
            name = argv[i] + strlen(joined);
        else
            continue;
        if (chosen && strcmp(name, chosen) != 0)
            option_fail("--model is given as both \"%s\" and \"%s\"", chosen, name);
        chosen = name;
    }
    return chosen ? models[option_enum("--model", chosen, names)] : NULL;
}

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
