/* The MD5s of large pages, which are computed after the rest, as only older receivers use them. */
#pragma once

#include "daemon/content/lookup.h"
#include "daemon/content/version_reader.h"
#include "os/thread_pool.h"

struct md5_job {
    struct job job;
    LIST_ENTRY(md5_job) link;
    struct md5_jobs *jobs;
    uint32_t toi;
    struct callback_list callbacks; /* the page table's */
    uint8_t md5[16];

    struct version_reader *reader;
    struct layout layout;
    uint32_t next_stripe;
    EVP_MD_CTX *context;
    bool is_urgent; /* for the step under way */
    bool failed;
    char name[];
};

/* The owner sets all but the list. */
struct md5_jobs {
    const struct context *context;
    struct thread_pool *workers;    /* for jobs that someone waits for; NULL once they must end */
    struct thread_pool *background; /* for the others; its threads get a lower priority */
    /* Whether the job's version is still its page's. */
    bool (*is_wanted)(struct md5_jobs *jobs, const struct md5_job *job);
    /* With or without a result. The job has left the list, and is freed afterwards. */
    void (*ended)(struct md5_jobs *jobs, struct md5_job *job, bool has_result);
    LIST_HEAD(, md5_job) list;
};

struct md5_job *md5_jobs_find(const struct md5_jobs *jobs, const struct page *page);

/* Finds the job for a page's version, or starts it. Returns NULL if it cannot. */
struct md5_job *md5_jobs_start(struct md5_jobs *jobs, const struct page *page);
