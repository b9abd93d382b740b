#include "cycle/mirror_index.h"

#include <math.h>

/*
 * Pattathil, Borkar and Kasbekar, "Distributed Server Allocation for Content Delivery Networks",
 * iterate towards the index with their equations 15 to 18. For a linear cost these solve to
 *
 *     cost * own / others * (T + S * arrivals / (own + others - arrivals))
 *
 * with q = arrivals / others, S = sum of q^j and T = sum of (queued - j) q^j, over 0 <= j < queued.
 */
double mirror_index_log(const struct mirror_params *params, uint32_t queued)
{
    double jobs = queued;
    double q = params->arrivals / params->others;
    double growth = jobs * log(q);

    double log_s = log(jobs);
    double t_over_s = (jobs + 1) / 2;
    /* The sums' closed forms are 0 / 0 at q = 1, and overflow for long queues above it. */
    if (fabs(growth) > 1e-6) {
        log_s = growth > 40 ? growth - log(q - 1) : log(expm1(growth) / (q - 1));
        t_over_s = (q - jobs * exp(-log_s)) / (q - 1);
    }
    double backlog = params->arrivals / (params->own + params->others - params->arrivals);
    return log_s + log(params->cost * params->own / params->others * (t_over_s + backlog));
}
