/* A quantity that moves with time at a steady pace. */
#pragma once

struct line {
    double value; /* now */
    double slope; /* per slot */
    double span;  /* slots for which it holds: 0 or more, and INFINITY for ever */
};
