#include "os/thread_pool.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>

/* Reports per turn of the loop, so that its other events are not kept waiting. */
enum {
    REPORTS_AT_ONCE = 64
};

STAILQ_HEAD(job_list, job);

struct thread_pool {
    pthread_mutex_t lock;
    pthread_cond_t work_arrived;
    struct job_list waiting;
    struct job_list finished;
    bool stopping;

    struct job_list unreported; /* the loop's own, so without the lock */
    int wake_fd;
    struct event *wake;
    unsigned thread_count;
    pthread_t threads[];
};

static struct job *take_first(struct job_list *list)
{
    struct job *job = STAILQ_FIRST(list);
    if (job)
        STAILQ_REMOVE_HEAD(list, link);
    return job;
}

static void *work(void *arg)
{
    struct thread_pool *pool = arg;
    pthread_mutex_lock(&pool->lock);
    while (!pool->stopping) {
        struct job *job = take_first(&pool->waiting);
        if (!job) {
            pthread_cond_wait(&pool->work_arrived, &pool->lock);
            continue;
        }
        pthread_mutex_unlock(&pool->lock);
        bool finished = job->run(job);
        pthread_mutex_lock(&pool->lock);
        bool wake = finished && STAILQ_EMPTY(&pool->finished);
        STAILQ_INSERT_TAIL(finished ? &pool->finished : &pool->waiting, job, link);
        if (wake) {
            pthread_mutex_unlock(&pool->lock);
            eventfd_write(pool->wake_fd, 1);
            pthread_mutex_lock(&pool->lock);
        }
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

static void report_finished(evutil_socket_t fd, short what, void *arg)
{
    (void)what;
    struct thread_pool *pool = arg;
    eventfd_t ignored;
    eventfd_read(fd, &ignored);
    for (struct job *job; pool->thread_count == 0 && (job = take_first(&pool->waiting));) {
        struct job_list *list = job->run(job) ? &pool->finished : &pool->waiting;
        STAILQ_INSERT_TAIL(list, job, link);
    }
    pthread_mutex_lock(&pool->lock);
    STAILQ_CONCAT(&pool->unreported, &pool->finished);
    pthread_mutex_unlock(&pool->lock);

    for (int i = 0; i < REPORTS_AT_ONCE; i++) {
        struct job *job = take_first(&pool->unreported);
        if (!job)
            return;
        job->done(job);
    }
    eventfd_write(fd, 1);
}

bool thread_pool_start_thread(pthread_t *thread, void *(*run)(void *), void *arg)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int err = pthread_create(thread, NULL, run, arg);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    errno = err;
    return err == 0;
}

struct thread_pool *thread_pool_new(struct loop *loop, unsigned threads)
{
    if (loop->ops->single_threaded)
        threads = 0;
    struct thread_pool *pool = calloc(1, sizeof *pool + threads * sizeof(pthread_t));
    if (!pool)
        return NULL;
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->work_arrived, NULL);
    STAILQ_INIT(&pool->waiting);
    STAILQ_INIT(&pool->finished);
    STAILQ_INIT(&pool->unreported);
    pool->wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    pool->wake = loop_watch(loop, pool->wake_fd, report_finished, pool);
    while (pool->wake && pool->thread_count < threads &&
           thread_pool_start_thread(&pool->threads[pool->thread_count], work, pool))
        pool->thread_count++;
    if (pool->wake && pool->thread_count == threads)
        return pool;
    int err = errno;
    thread_pool_free(pool);
    errno = err;
    return NULL;
}

void thread_pool_free(struct thread_pool *pool)
{
    if (!pool)
        return;
    pthread_mutex_lock(&pool->lock);
    pool->stopping = true;
    pthread_cond_broadcast(&pool->work_arrived);
    pthread_mutex_unlock(&pool->lock);
    for (unsigned i = 0; i < pool->thread_count; i++)
        pthread_join(pool->threads[i], NULL);

    STAILQ_CONCAT(&pool->unreported, &pool->finished);
    struct job *job;
    while ((job = take_first(&pool->unreported)))
        job->done(job);
    while ((job = take_first(&pool->waiting))) {
        job->cancelled = true;
        job->done(job);
    }
    loop_unwatch(pool->wake);
    pthread_cond_destroy(&pool->work_arrived);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
}

void thread_pool_submit(struct thread_pool *pool, struct job *job)
{
    pthread_mutex_lock(&pool->lock);
    STAILQ_INSERT_TAIL(&pool->waiting, job, link);
    pthread_mutex_unlock(&pool->lock);
    if (pool->thread_count == 0)
        eventfd_write(pool->wake_fd, 1);
    pthread_cond_signal(&pool->work_arrived);
}
