/* Threads that do what the event loop must not wait for. */
#pragma once

#include "os/loop.h"

#include <pthread.h>

/* The first member of the caller's own record of the work. */
struct job {
    /* On a worker. Returning false queues the job again, behind the others. */
    bool (*run)(struct job *job);
    /* On the loop, exactly once. It may free the job. */
    void (*done)(struct job *job);
    bool cancelled; /* the pool was freed before it finished */
    STAILQ_ENTRY(job) link;
};

struct thread_pool;

/* Returns NULL with errno set. With one thread, jobs start in the order given. */
struct thread_pool *thread_pool_new(struct loop *loop, unsigned threads);

/* Waits for the steps under way, cancels the rest, and reports every job as done. */
void thread_pool_free(struct thread_pool *pool);

/* Callers bound the number of their jobs. */
void thread_pool_submit(struct thread_pool *pool, struct job *job);

/* Starts a thread that takes no signals. */
bool thread_pool_start_thread(pthread_t *thread, void *(*run)(void *), void *arg);
