#include "tools/common/commands.h"
#include "tools/control/control_client.h"
#include "tools/control/status_view.h"

static const char help[] = "Usage: pagecast status [--json] [--socket PATH]\n"
                           "Shows a running daemon's totals, channel use and longest queues.\n"
                           "\n"
                           "      --json         print them as JSON\n" CONSOLE_HELP "\n"
                           "Example:\n"
                           "  pagecast status --json\n";

enum {
    OPTION_JSON = CONSOLE_OWN_OPTIONS,
    QUEUES_SHOWN = 10
};

int cmd_status(int argc, char **argv)
{
    static const struct option options[] = {
        {"json", no_argument, NULL, OPTION_JSON},
        CONSOLE_OPTION,
        CLI_COMMON_OPTIONS,
    };
    struct control_client console = {0};
    bool json = false;
    for (int option; (option = cli_next_option(argc, argv, options, help)) != -1;) {
        if (option == OPTION_JSON)
            json = true;
        else
            console.path = optarg;
    }
    cli_expect_no_arguments(argc, argv);

    json_t *status = control_client_ask(&console, json_pack("{ss}", "command", "status"), NULL);
    control_client_close(&console);
    if (!status)
        return cli_fail(EXIT_FAILED, "%s", console.problem);
    if (json)
        return cli_print_json(status);
    status_view_print(stdout, status, QUEUES_SHOWN);
    json_decref(status);
    return EXIT_DONE;
}
