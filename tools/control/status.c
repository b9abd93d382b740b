#include "tools/common/commands.h"
#include "tools/control/control_client.h"
#include "tools/control/status_view.h"

static const struct usage usage = {
    .command = "pagecast status",
    .synopsis = "[--json] [--socket PATH]",
    .description = "Shows a running daemon's totals, channel use and longest queues.",
    .examples = "--json",
};

enum {
    QUEUES_SHOWN = 10
};

int cmd_status(char **argv)
{
    struct control_client client = {0};
    bool json = false;
    struct option_spec options[] = {
        {CLI_OPTION_JSON(&json)}, {CONTROL_OPTION_SOCKET(&client)}, {0}};
    option_parse(&usage, options, argv);

    json_t *status = control_client_ask(&client, json_pack("{ss}", "command", "status"));
    control_client_close(&client);
    if (!status)
        return cli_fail(EXIT_FAILED, "%s", client.error_text);
    if (json)
        return cli_print_json(status);
    status_view_print(stdout, status, QUEUES_SHOWN);
    json_decref(status);
    return EXIT_DONE;
}
