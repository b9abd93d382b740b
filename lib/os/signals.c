#include "os/signals.h"

#include <signal.h>
#include <stddef.h>

bool signals_may_catch(int number)
{
    struct sigaction inherited;
    bool from_terminal = number == SIGINT || number == SIGQUIT || number == SIGHUP;
    return !from_terminal || sigaction(number, NULL, &inherited) != 0 ||
           inherited.sa_handler != SIG_IGN;
}
