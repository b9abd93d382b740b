#include "os/log.h"

#include "os/clock.h"
#include "os/file.h"
#include "os/thread_pool.h"
#include "util/text.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    MESSAGE_MAX = 2048,
    QUEUE_BYTES = 64 * 1024,
    QUIET_SECONDS = 10
};

static const char *program_name = "pagecast";
static bool to_journal;

static struct {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    pthread_t thread;
    bool running;
    char bytes[QUEUE_BYTES];
    size_t used;
    unsigned long dropped;
} queue = {.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};

/* The variable is inherited, so it only counts if stderr still is the stream that it names. */
static bool stderr_is_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    if (!stream || fstat(STDERR_FILENO, &status) != 0)
        return false;
    char ours[64];
    snprintf(ours, sizeof ours, "%llu:%llu", (unsigned long long)status.st_dev,
             (unsigned long long)status.st_ino);
    return strcmp(stream, ours) == 0;
}

void log_init(const char *program)
{
    program_name = program;
    to_journal = stderr_is_journal();
}

static void *write_queued(void *unused)
{
    static char taken[QUEUE_BYTES];
    pthread_mutex_lock(&queue.lock);
    while (queue.running || queue.used > 0) {
        if (queue.used == 0) {
            pthread_cond_wait(&queue.changed, &queue.lock);
            continue;
        }
        size_t size = queue.used;
        unsigned long dropped = queue.dropped;
        memcpy(taken, queue.bytes, size);
        queue.used = queue.dropped = 0;
        pthread_mutex_unlock(&queue.lock);
        file_write_all(STDERR_FILENO, taken, size);
        if (dropped > 0)
            log_message(LOG_WARNING, "%lu messages were dropped, as nobody read the log", dropped);
        pthread_mutex_lock(&queue.lock);
    }
    pthread_mutex_unlock(&queue.lock);
    return unused;
}

bool log_start_thread(void)
{
    pthread_mutex_lock(&queue.lock);
    bool started = thread_pool_start_thread(&queue.thread, write_queued, NULL);
    queue.running = started;
    pthread_mutex_unlock(&queue.lock);
    return started;
}

void log_stop_thread(void)
{
    pthread_mutex_lock(&queue.lock);
    queue.running = false;
    pthread_cond_signal(&queue.changed);
    pthread_mutex_unlock(&queue.lock);
    struct timespec deadline = clock_timespec(clock_wall() + 1);
    pthread_timedjoin_np(queue.thread, NULL, &deadline);
}

static void emit(const char *line, size_t size)
{
    pthread_mutex_lock(&queue.lock);
    bool queued = queue.running;
    if (queued && size > QUEUE_BYTES - queue.used) {
        queue.dropped++;
    } else if (queued) {
        memcpy(queue.bytes + queue.used, line, size);
        queue.used += size;
        pthread_cond_signal(&queue.changed);
    }
    pthread_mutex_unlock(&queue.lock);
    if (!queued)
        file_write_all(STDERR_FILENO, line, size);
}

void log_vmessage(int priority, const char *format, va_list arguments)
{
    char message[MESSAGE_MAX];
    char escaped[MESSAGE_MAX];
    char line[MESSAGE_MAX + 128];
    vsnprintf(message, sizeof message, format, arguments);
    text_escape(message, escaped, sizeof escaped);
    if (to_journal)
        snprintf(line, sizeof line, "<%d>%s\n", priority, escaped);
    else
        snprintf(line, sizeof line, "%.64s: %s%s\n", program_name,
                 priority == LOG_WARNING ? "warning: " : "", escaped);
    emit(line, strlen(line));
}

void log_message(int priority, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    log_vmessage(priority, format, arguments);
    va_end(arguments);
}

bool log_is_due(struct log_limit *limit, double now)
{
    limit->withheld += now < limit->quiet_until;
    return now >= limit->quiet_until;
}

void log_limited(struct log_limit *limit, const char *format, ...)
{
    double now = clock_now();
    if (!log_is_due(limit, now))
        return;
    char message[MESSAGE_MAX];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    if (limit->withheld > 0)
        log_message(LOG_WARNING, "%s (and %lu more like it)", message, limit->withheld);
    else
        log_message(LOG_WARNING, "%s", message);
    *limit = (struct log_limit){.quiet_until = now + QUIET_SECONDS};
}
