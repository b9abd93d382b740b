#include "interrupt.h"

#include <pthread.h>
#include <signal.h>

static void *await_interrupt(void *signals)
{
    int number;
    sigwait(signals, &number);
    signal(SIGINT, SIG_DFL);
    pthread_sigmask(SIG_UNBLOCK, signals, NULL);
    raise(SIGINT);
    return NULL;
}

void interrupt_keep_fatal(void)
{
    static sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);

    /* A shell has its background jobs ignore the signal. For those it just stays blocked. */
    struct sigaction inherited;
    if (sigaction(SIGINT, NULL, &inherited) == 0 && inherited.sa_handler == SIG_IGN)
        return;
    pthread_t thread;
    if (pthread_create(&thread, NULL, await_interrupt, &signals) == 0)
        pthread_detach(thread);
    else
        pthread_sigmask(SIG_UNBLOCK, &signals, NULL);
}
