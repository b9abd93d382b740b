#include "os/log.h"
#include "tools/common/commands.h"
#include "tools/control/control_client.h"

static const char help[] =
    "Usage: pagecast reload [--socket PATH]\n"
    "Has a running daemon read its configuration again. A bad file changes nothing.\n"
    "\n" CONSOLE_HELP "\n"
    "Example:\n"
    "  pagecast reload\n";

int cmd_reload(int argc, char **argv)
{
    static const struct option options[] = {CONSOLE_OPTION, CLI_COMMON_OPTIONS};
    struct control_client console = {0};
    while (cli_next_option(argc, argv, options, help) != -1)
        console.path = optarg;
    cli_expect_no_arguments(argc, argv);

    bool refused;
    json_t *answer = control_client_ask(&console, json_pack("{ss}", "command", "reload"), &refused);
    control_client_close(&console);
    if (!answer)
        return cli_fail(refused ? EXIT_USAGE : EXIT_FAILED, "not reloaded: %s", console.problem);
    const char *warning = json_string_value(json_object_get(answer, "warning"));
    if (warning && *warning)
        log_message(LOG_WARNING, "%s", warning);
    const char *fixed = json_string_value(json_object_get(answer, "needs_restart"));
    if (fixed && *fixed)
        log_message(LOG_WARNING, "reloaded, but these need a restart: %s", fixed);
    else
        log_message(LOG_INFO, "reloaded");
    json_decref(answer);
    return EXIT_DONE;
}
