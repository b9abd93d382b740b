#include "cmd_sim_model.h"

#include "choice.h"

#include <string.h>

static const char *const names[] = {"mirrors", "packets", "zones", NULL};
static cmd_sim_model *const models[] = {cmd_sim_mirrors, cmd_sim_packets, cmd_sim_zones};

cmd_sim_model *cmd_sim_find_model(int argc, char **argv)
{
    static const char joined[] = "--model=";
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--model") == 0)
            return models[choice_read("--model", i + 1 < argc ? argv[i + 1] : "", names)];
        if (strncmp(argv[i], joined, strlen(joined)) == 0)
            return models[choice_read("--model", argv[i] + strlen(joined), names)];
    }
    return NULL;
}
