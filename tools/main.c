#include "tools/common/cli.h"
#include "tools/common/commands.h"
#include "util/text.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>

static const struct command {
    const char *name;
    int (*run)(char **argv);
    const char *summary;
} commands[] = {
    {"get", cmd_get, "ask for pages and receive them"},
    {"listen", cmd_listen, "save whatever is broadcast into a directory"},
    {"gateway", cmd_gateway, "serve broadcast pages to browsers"},
    {"keygen", cmd_keygen, "make a key pair for signing pages"},
    {"status", cmd_status, "show what a running daemon is doing"},
    {"top", cmd_top, "the same, live"},
    {"reload", cmd_reload, "have it read its configuration again"},
    {"link", cmd_link, "tell it whether a channel reaches a zone"},
    {"play", cmd_play, "have it broadcast a schedule"},
    {"load", cmd_load, "send requests to a daemon and measure the waits"},
    {"plan", cmd_plan, "plan broadcasts for requests that are known ahead"},
    {"sim", cmd_sim, "predict waits on a trace or on generated load"},
    {"index", cmd_index, "print or plot the Whittle index"},
    {"cycle", cmd_cycle, "find the best order of turns for servers or pages"},
};

enum {
    COMMAND_COUNT = sizeof commands / sizeof *commands
};

static void print_help(FILE *out)
{
    fputs("Usage: pagecast COMMAND [OPTION...]\n\nCommands:\n", out);
    for (size_t i = 0; i < COMMAND_COUNT; i++)
        fprintf(out, "  %-9s %s\n", commands[i].name, commands[i].summary);
    fputs("\nEach command explains itself with --help.\n\n"
          "Example:\n  pagecast get -o - weather/today.json\n",
          out);
}

static int refuse_unknown(const char *word)
{
    for (size_t i = 0; i < COMMAND_COUNT; i++)
        if (text_distance(word, commands[i].name) <= strlen(commands[i].name) / 3)
            return cli_fail(EXIT_USAGE, "unknown command \"%s\"; did you mean %s?", word,
                            commands[i].name);
    return cli_fail(EXIT_USAGE, "unknown command \"%s\"; `pagecast --help` lists them", word);
}

static int dispatch(int argc, char **argv)
{
    if (argc < 2) {
        print_help(stderr);
        return EXIT_USAGE;
    }
    if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0 ||
        strcmp(argv[1], "help") == 0) {
        print_help(stdout);
        return EXIT_DONE;
    }
    if (strcmp(argv[1], "--version") == 0) {
        puts(PACKAGE_STRING);
        return EXIT_DONE;
    }
    for (size_t i = 0; i < COMMAND_COUNT; i++)
        if (strcmp(argv[1], commands[i].name) == 0)
            return commands[i].run(argv + 1);
    return refuse_unknown(argv[1]);
}

int main(int argc, char **argv)
{
    signal(SIGPIPE, SIG_IGN);
    return cli_finish(dispatch(argc, argv));
}
