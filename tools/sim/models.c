#include "tools/sim/models.h"

#include "tools/common/cli.h"

#include <stdlib.h>
#include <string.h>

static const char *const names[] = {"mirrors", "packets", "zones", NULL};
static cmd_sim_model *const models[] = {cmd_sim_mirrors, cmd_sim_packets, cmd_sim_zones};

cmd_sim_model *cmd_sim_find_model(int argc, char **argv)
{
    static const char joined[] = "--model=";
    const char *chosen = NULL;
    for (int i = 1; i < argc; i++) {
        const char *name;
        if (strcmp(argv[i], "--model") == 0)
            name = i + 1 < argc ? argv[i + 1] : "";
        else if (strncmp(argv[i], joined, strlen(joined)) == 0)
            name = argv[i] + strlen(joined);
        else
            continue;
        if (chosen && strcmp(name, chosen) != 0)
            exit(cli_fail(EXIT_USAGE, "--model is given as both \"%s\" and \"%s\"", chosen, name));
        chosen = name;
    }
    return chosen ? models[option_enum_read("--model", chosen, names)] : NULL;
}

int cmd_sim_print_figures(const struct option_enum_list *policies, const char *const *policy_names,
                          const char *key, const double *figures)
{
    json_t *rows = json_array();
    for (unsigned i = 0; i < policies->count; i++) {
        unsigned policy = policies->places[i];
        json_t *row = json_pack("{s:s, s:f}", "policy", policy_names[policy], key, figures[policy]);
        if (json_array_append_new(rows, row) != 0) {
            json_decref(rows);
            return cli_fail(EXIT_FAILED, "out of memory");
        }
    }
    return cli_print_json(rows);
}
