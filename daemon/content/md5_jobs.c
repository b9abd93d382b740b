#include "daemon/content/md5_jobs.h"

#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    STRIPES_PER_STEP = 4,
    BACKGROUND_NICE = 10
};

struct md5_job *md5_jobs_find(const struct md5_jobs *jobs, const struct page *page)
{
    struct md5_job *job = LIST_FIRST(&jobs->list);
    while (job && job->toi != page->version.toi)
        job = LIST_NEXT(job, link);
    return job;
}

/* A sandbox may forbid it, which does no harm. In a test's single thread it is left alone. */
static void lower_priority(void)
{
    static _Thread_local bool is_done;
    if (!is_done && gettid() != getpid())
        setpriority(PRIO_PROCESS, (id_t)gettid(), BACKGROUND_NICE);
    is_done = true;
}

static bool is_through(const struct md5_job *job)
{
    return job->next_stripe == job->layout.stripes.parts;
}

static bool run_step(struct job *base)
{
    struct md5_job *job = (struct md5_job *)base;
    if (!job->is_urgent)
        lower_priority();
    uint8_t *bytes = malloc(layout_stripe(&job->layout, 0).size);
    job->failed = !bytes;
    for (int i = 0; i < STRIPES_PER_STEP && !job->failed && !is_through(job); i++) {
        struct stripe stripe = layout_stripe(&job->layout, job->next_stripe++);
        job->failed = !version_reader_stripe(job->reader, FORM_PLAIN, &stripe, bytes) ||
                      !EVP_DigestUpdate(job->context, bytes, stripe.size);
    }
    free(bytes);
    version_reader_pause(job->reader);
    return true;
}

static void free_job(struct md5_job *job)
{
    version_reader_free(job->reader);
    EVP_MD_CTX_free(job->context);
    free(job);
}

static void submit_step(struct md5_job *job)
{
    job->is_urgent = !STAILQ_EMPTY(&job->callbacks.items);
    thread_pool_submit(job->is_urgent ? job->jobs->workers : job->jobs->background, &job->job);
}

static void after_step(struct job *base)
{
    struct md5_job *job = (struct md5_job *)base;
    struct md5_jobs *jobs = job->jobs;
    bool goes_on = jobs->workers && !job->failed && jobs->is_wanted(jobs, job);
    if (goes_on && !is_through(job)) {
        submit_step(job);
        return;
    }
    LIST_REMOVE(job, link);
    jobs->ended(jobs, job, goes_on && EVP_DigestFinal(job->context, job->md5, NULL));
    free_job(job);
}

struct md5_job *md5_jobs_start(struct md5_jobs *jobs, const struct page *page)
{
    struct md5_job *job = md5_jobs_find(jobs, page);
    if (job || !jobs->workers)
        return job;
    size_t name_size = strlen(page->name) + 1;
    if (!(job = malloc(sizeof *job + name_size)))
        return NULL;
    *job = (struct md5_job){
        .job = {.run = run_step, .done = after_step},
        .jobs = jobs,
        .toi = page->version.toi,
        .reader = version_reader_new(jobs->context, page),
        .layout = version_layout(&page->version),
        .context = EVP_MD_CTX_new(),
    };
    memcpy(job->name, page->name, name_size);
    STAILQ_INIT(&job->callbacks.items);
    if (!job->reader || !job->context || !EVP_DigestInit(job->context, EVP_md5())) {
        free_job(job);
        return NULL;
    }
    LIST_INSERT_HEAD(&jobs->list, job, link);
    submit_step(job);
    return job;
}
