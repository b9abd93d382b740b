#include "tools/common/trace_option.h"

#include "tools/common/cli.h"

#include <stdlib.h>

void trace_option_add(struct trace_input *input, const char *path)
{
    input->paths = reallocarray(input->paths, input->path_count + 1, sizeof *input->paths);
    if (!input->paths)
        exit(cli_fail(EXIT_FAILED, "out of memory"));
    input->paths[input->path_count++] = path;
}

void trace_option_finish(struct trace_input *input, int argc, char **argv)
{
    while (input->path_count > 0 && optind < argc)
        trace_option_add(input, argv[optind++]);
    cli_expect_no_arguments(argc, argv);
    if (input->keep_query && input->path_count == 0)
        exit(cli_fail(EXIT_USAGE, "--keep-query needs --trace"));
}

void trace_option_check_output(const struct trace_input *input, const char *flag, const char *path)
{
    for (size_t i = 0; i < input->path_count; i++)
        cli_check_output(flag, path, input->paths[i]);
}
