#include "os/thread_pool.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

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

static void *work(void *argument)
{
    struct thread_pool *workers = argument;
    pthread_mutex_lock(&workers->lock);
    while (!workers->stopping) {
        struct job *job = take_first(&workers->waiting);
        if (!job) {
            pthread_cond_wait(&workers->work_arrived, &workers->lock);
            continue;
        }
        pthread_mutex_unlock(&workers->lock);
        bool finished = job->run(job);
        pthread_mutex_lock(&workers->lock);
        bool wake = finished && STAILQ_EMPTY(&workers->finished);
        STAILQ_INSERT_TAIL(finished ? &workers->finished : &workers->waiting, job, link);
        if (wake) {
            pthread_mutex_unlock(&workers->lock);
            eventfd_write(workers->wake_fd, 1);
            pthread_mutex_lock(&workers->lock);
        }
    }
    pthread_mutex_unlock(&workers->lock);
    return NULL;
}

static void report_finished(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    struct thread_pool *workers = argument;
    eventfd_t ignored;
    eventfd_read(fd, &ignored);
    for (struct job *job; workers->thread_count == 0 && (job = take_first(&workers->waiting));) {
        struct job_list *list = job->run(job) ? &workers->finished : &workers->waiting;
        STAILQ_INSERT_TAIL(list, job, link);
    }
    pthread_mutex_lock(&workers->lock);
    STAILQ_CONCAT(&workers->unreported, &workers->finished);
    pthread_mutex_unlock(&workers->lock);

    for (int i = 0; i < REPORTS_AT_ONCE; i++) {
        struct job *job = take_first(&workers->unreported);
        if (!job)
            return;
        job->done(job);
    }
    eventfd_write(fd, 1);
}

bool thread_pool_start_thread(pthread_t *thread, void *(*run)(void *), void *argument)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int failure = pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    errno = failure;
    return failure == 0;
}

struct thread_pool *thread_pool_new(struct loop *loop, unsigned threads)
{
    if (loop->ops->single_threaded)
        threads = 0;
    struct thread_pool *workers = calloc(1, sizeof *workers + threads * sizeof(pthread_t));
    if (!workers)
        return NULL;
    pthread_mutex_init(&workers->lock, NULL);
    pthread_cond_init(&workers->work_arrived, NULL);
    STAILQ_INIT(&workers->waiting);
    STAILQ_INIT(&workers->finished);
    STAILQ_INIT(&workers->unreported);
    workers->wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (workers->wake_fd >= 0)
        workers->wake =
            event_new(loop->base, workers->wake_fd, EV_READ | EV_PERSIST, report_finished, workers);
    bool watched = workers->wake && event_add(workers->wake, NULL) == 0;
    while (watched && workers->thread_count < threads &&
           thread_pool_start_thread(&workers->threads[workers->thread_count], work, workers))
        workers->thread_count++;
    if (watched && workers->thread_count == threads)
        return workers;
    int cause = errno;
    thread_pool_free(workers);
    errno = cause;
    return NULL;
}

void thread_pool_free(struct thread_pool *workers)
{
    if (!workers)
        return;
    pthread_mutex_lock(&workers->lock);
    workers->stopping = true;
    pthread_cond_broadcast(&workers->work_arrived);
    pthread_mutex_unlock(&workers->lock);
    for (unsigned i = 0; i < workers->thread_count; i++)
        pthread_join(workers->threads[i], NULL);

    STAILQ_CONCAT(&workers->unreported, &workers->finished);
    struct job *job;
    while ((job = take_first(&workers->unreported)))
        job->done(job);
    while ((job = take_first(&workers->waiting))) {
        job->cancelled = true;
        job->done(job);
    }
    if (workers->wake)
        event_free(workers->wake);
    if (workers->wake_fd >= 0)
        close(workers->wake_fd);
    pthread_cond_destroy(&workers->work_arrived);
    pthread_mutex_destroy(&workers->lock);
    free(workers);
}

void thread_pool_submit(struct thread_pool *workers, struct job *job)
{
    pthread_mutex_lock(&workers->lock);
    STAILQ_INSERT_TAIL(&workers->waiting, job, link);
    pthread_mutex_unlock(&workers->lock);
    if (workers->thread_count == 0)
        eventfd_write(workers->wake_fd, 1);
    pthread_cond_signal(&workers->work_arrived);
}
