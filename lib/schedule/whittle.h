/*
 * The Whittle index of a page: what a broadcast may cost for it to be worth sending now. It is the
 * nu(s) of Raissi-Dehkordi and Baras divided by (1 - discount), which keeps it above 0 at a
 * discount of 1.
 *
 * Everywhere, `waiting` is at least 1, `rate` is above 0 and in requests a slot, and `discount` is
 * above 0 and at most 1.
 */
#pragma once

#include <stdint.h>

/* For Poisson arrivals, to nine digits. Takes microseconds: see index_table.h for a fast one. */
double whittle_exact(uint64_t waiting, double rate, double discount);

/* What whittle_exact() tends to as waiting / rate grows. From a ratio of 8 on, within 0.3% of it.
 */
double whittle_asymptote(uint64_t waiting, double rate, double discount);

/* The paper's closed form for light traffic, which assumes at most one arrival a slot. */
double whittle_light(uint64_t waiting, double rate, double discount);
