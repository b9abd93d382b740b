/* What it is worth that one mirror serves a queue of fetches which other mirrors serve too. */
#pragma once

#include <stdint.h>

/* Rates are in jobs a second. */
struct mirror_params {
    double cost;     /* of one job waiting; above 0 */
    double arrivals; /* 0 or more, and below `own` + `others` */
    double own;      /* the rate of the mirror that chooses; above 0 */
    double others;   /* the summed rate of the collection's other mirrors; above 0 */
};

/*
 * The natural logarithm of the index with `queued` jobs, at least 1: the index itself can grow
 * exponentially. The highest is served; the paper's index is its negative, and the lowest is.
 */
double mirror_index_log(const struct mirror_params *params, uint32_t queued);
