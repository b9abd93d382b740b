#include "trace/generator.h"

#include "util/prng.h"

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

const char *const popularity_names[POPULARITY_COUNT + 1] = {"zipf", "linear", "concave", NULL};

static const double busy_period = 500;
static const double busy_share = 0.2;

struct page {
    double cumulative; /* the popularity of this page and all before it */
    double checked;    /* when `busy` was last drawn */
    bool busy;
};

struct generator {
    struct generator_settings settings;
    struct prng prng;
    double now;
    double peak_rate; /* if all pages were busy */
    struct page pages[];
};

static double popularity_of(const struct generator_settings *settings, uint32_t page)
{
    double part = (double)page / settings->pages;
    switch (settings->popularity) {
    case POPULARITY_LINEAR:
        return 1 - part;
    case POPULARITY_CONCAVE:
        return 1 - part * part;
    default:
        return 1 / (page + 1.0);
    }
}

static double total_popularity(const struct generator *generator)
{
    return generator->pages[generator->settings.pages - 1].cumulative;
}

struct generator *generator_new(const struct generator_settings *settings)
{
    struct generator *generator = malloc(sizeof *generator + settings->pages * sizeof(struct page));
    if (!generator)
        return NULL;

    double burst = fmax(settings->burst, 1);
    generator->settings = *settings;
    generator->prng = (struct prng){settings->seed};
    generator->now = 0;
    generator->peak_rate = settings->rate * burst / (1 + busy_share * (burst - 1));

    double cumulative = 0;
    for (uint32_t page = 0; page < settings->pages; page++) {
        cumulative += popularity_of(settings, page);
        generator->pages[page] = (struct page){.cumulative = cumulative, .checked = -INFINITY};
    }
    return generator;
}

void generator_free(struct generator *generator)
{
    free(generator);
}

static uint32_t draw_page(struct generator *generator)
{
    double point = prng_uniform(&generator->prng) * total_popularity(generator);
    uint32_t first = 0;
    for (uint32_t count = generator->settings.pages; count > 1; count -= count / 2)
        first += generator->pages[first + count / 2 - 1].cumulative <= point ? count / 2 : 0;
    return first;
}

/* The state of a two-state Markov chain needs drawing only when someone looks at it. */
static bool is_busy(struct generator *generator, struct page *page)
{
    double kept = exp((page->checked - generator->now) / (busy_period * (1 - busy_share)));
    page->busy = prng_uniform(&generator->prng) < busy_share + (page->busy - busy_share) * kept;
    page->checked = generator->now;
    return page->busy;
}

/* Draws at the peak rate, and thins out the requests for pages that are not busy. */
struct arrival generator_next(struct generator *generator)
{
    double burst = generator->settings.burst;
    for (;;) {
        generator->now += prng_exponential(&generator->prng, generator->peak_rate);
        uint32_t page = draw_page(generator);
        if (burst <= 1 || is_busy(generator, &generator->pages[page]) ||
            prng_uniform(&generator->prng) * burst < 1)
            return (struct arrival){generator->now, page, 1};
    }
}

double generator_rate(const struct generator *generator, uint32_t page)
{
    return generator->settings.rate * popularity_of(&generator->settings, page) /
           total_popularity(generator);
}
