/* Prometheus's text format. Each name is written with "pagecast_" in front. */
#pragma once

#include <event2/buffer.h>
#include <stdint.h>

#define METRIC_MEDIA_TYPE "text/plain; version=0.0.4; charset=utf-8"

enum {
    METRIC_BOUNDS = 16 /* of a histogram's buckets */
};

/* The family whose samples are being written. */
struct metric {
    struct evbuffer *out;
    const char *name;
};

/* Zeroed, it is empty. */
struct metric_histogram {
    uint64_t up_to[METRIC_BOUNDS]; /* each bound, and so cumulative */
    uint64_t count;
    double sum;
};

struct metric metric_begin(struct evbuffer *out, const char *type, const char *name,
                           const char *help);

/* A whole family of one sample. */
void metric_write(struct evbuffer *out, const char *type, const char *name, const char *help,
                  double value);

/* The label's value is not escaped, so it is the program's own word, or a name from the config. */
void metric_write_labelled(struct metric family, const char *label, const char *label_value,
                           uint64_t value);

void metric_write_histogram(struct metric family, const struct metric_histogram *values,
                            const double *bounds);

void metric_observe(struct metric_histogram *values, const double *bounds, double value);
