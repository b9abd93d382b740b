#include "status/metric.h"

#include <inttypes.h>

struct metric metric_begin(struct evbuffer *out, const char *type, const char *name,
                           const char *help)
{
    evbuffer_add_printf(out, "# HELP pagecast_%s %s\n# TYPE pagecast_%s %s\n", name, help, name,
                        type);
    return (struct metric){out, name};
}

void metric_write(struct evbuffer *out, const char *type, const char *name, const char *help,
                  double value)
{
    metric_begin(out, type, name, help);
    evbuffer_add_printf(out, "pagecast_%s %.17g\n", name, value);
}

void metric_write_labelled(struct metric family, const char *label, const char *label_value,
                           uint64_t value)
{
    evbuffer_add_printf(family.out, "pagecast_%s{%s=\"%s\"} %" PRIu64 "\n", family.name, label,
                        label_value, value);
}

void metric_write_histogram(struct metric family, const struct metric_histogram *values,
                            const double *bounds)
{
    for (size_t i = 0; i < METRIC_BOUNDS; i++)
        evbuffer_add_printf(family.out, "pagecast_%s_bucket{le=\"%g\"} %" PRIu64 "\n", family.name,
                            bounds[i], values->up_to[i]);
    evbuffer_add_printf(family.out,
                        "pagecast_%s_bucket{le=\"+Inf\"} %" PRIu64 "\npagecast_%s_sum %.9f\n"
                        "pagecast_%s_count %" PRIu64 "\n",
                        family.name, values->count, family.name, values->sum, family.name,
                        values->count);
}

void metric_observe(struct metric_histogram *values, const double *bounds, double value)
{
    for (size_t i = 0; i < METRIC_BOUNDS; i++)
        values->up_to[i] += value <= bounds[i];
    values->count++;
    values->sum += value;
}
