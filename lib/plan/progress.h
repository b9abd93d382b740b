/* How long computations say where they are. */
#pragma once

/* Zeroed, it reports to nobody. */
struct progress {
    /* `done` runs from 0 to 1, and stays 0 in a stage that cannot tell. */
    void (*report)(void *arg, const char *stage, double done);
    void *arg;
};

static inline void progress_report(const struct progress *progress, const char *stage, double done)
{
    if (progress->report)
        progress->report(progress->arg, stage, done);
}
