/* How every program ends. */
#pragma once

enum exit_code {
    EXIT_DONE = 0,
    EXIT_FAILED = 1,
    EXIT_USAGE = 2, /* or a wrong config or input file */
    EXIT_NOT_FOUND = 3,
    EXIT_TIMED_OUT = 4,
    EXIT_NOT_AUTHENTIC = 5,
};
