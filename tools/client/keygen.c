#include "os/keyfile.h"
#include "os/log.h"
#include "tools/common/cli.h"
#include "tools/common/commands.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

static const struct usage usage = {
    .command = "pagecast keygen",
    .synopsis = "[FILE]",
    .description =
        "Makes an Ed25519 key pair. The private key goes to FILE (default: signing.pem), for the\n"
        "daemon's signing.key. The public key goes beside it, ending in .pub, for receivers' "
        "--key.",
    .examples = "/etc/pagecast/signing.pem",
};

int cmd_keygen(char **argv)
{
    const char *private_path = NULL;
    struct option_spec options[] = {
        {"--output", "FILE", "another way to name FILE", OPTION_TEXT(&private_path), .letter = 'o'},
        {0},
    };
    char **operands = option_parse_operands(&usage, options, argv);
    if (!private_path)
        private_path = *operands ? *operands++ : "signing.pem";
    option_refuse_operands(&usage, operands);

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
