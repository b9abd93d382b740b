#include "os/keyfile.h"
#include "os/log.h"
#include "tools/common/cli.h"
#include "tools/common/commands.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

static const char help[] =
    "Usage: pagecast keygen [FILE]\n"
    "Makes an Ed25519 key pair. The private key goes to FILE (default: signing.pem), for the\n"
    "daemon's signing.key. The public key goes beside it, ending in .pub, for receivers' --key.\n"
    "\n"
    "Example:\n"
    "  pagecast keygen /etc/pagecast/signing.pem\n";

int cmd_keygen(int argc, char **argv)
{
    static const struct option options[] = {
        {"output", required_argument, NULL, 'o'},
        CLI_COMMON_OPTIONS,
    };
    const char *private_path = NULL;
    while (cli_next_option(argc, argv, options, help) != -1)
        private_path = optarg;
    if (!private_path)
        private_path = optind < argc ? argv[optind++] : "signing.pem";
    cli_expect_no_arguments(argc, argv);

    size_t stem = strlen(private_path);
    if (stem > 4 && strcmp(private_path + stem - 4, ".pem") == 0)
        stem -= 4;
    char public_path[PATH_MAX + 8];
    snprintf(public_path, sizeof public_path, "%.*s.pub", (int)stem, private_path);

    struct error error;
    if (!keyfile_generate(private_path, public_path, &error))
        return cli_fail(EXIT_FAILED, "%s", error.text);
    log_message(LOG_INFO, "the private key is %s; give receivers %s", private_path, public_path);
    return EXIT_DONE;
}
