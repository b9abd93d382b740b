#include "tools/common/trace_option.h"

#include "tools/common/cli.h"

#include <stdlib.h>

void trace_option_read(const struct option_spec *option, const char *text)
{
    struct trace_input *input = option->target;
    input->paths = reallocarray(input->paths, input->path_count + 1, sizeof *input->paths);
    if (!input->paths)
        exit(cli_fail(EXIT_FAILED, "out of memory"));
    input->paths[input->path_count++] = text;
}

void trace_option_check_output(const struct trace_input *input, const char *flag, const char *path)
{
    for (size_t i = 0; i < input->path_count; i++)
        cli_check_output(flag, path, input->paths[i]);
}
