#include "os/log.h"
#include "tools/common/commands.h"
#include "tools/control/control_client.h"

static const struct usage usage = {
    .command = "pagecast reload",
    .synopsis = "[--socket PATH]",
    .description = "Has a running daemon read its configuration again. A bad file changes nothing.",
    .examples = "--socket /run/pagecast/control",
};

int cmd_reload(char **argv)
{
    struct control_client client = {0};
    struct option_spec options[] = {{CONTROL_OPTION_SOCKET(&client)}, {0}};
    option_parse(&usage, options, argv);

    json_t *answer = control_client_ask(&client, json_pack("{ss}", "command", "reload"));
    control_client_close(&client);
    if (!answer)
        return cli_fail(client.error_code, "not reloaded: %s", client.error_text);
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
