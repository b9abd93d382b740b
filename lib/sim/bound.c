/*
 * Whittle's relaxation: let the K channels be a limit on average only, and charge a price for each
 * broadcast. Each page then does best to go on the air once its index reaches the price. At any
 * price, the pages' costs less K times the price are a lower bound, and it is tightest where the
 * pages use just K broadcasts a slot.
 */
#include "sim/run.h"

#include "schedule/whittle.h"

#include <math.h>
#include <stdlib.h>

/* Half a slot until the next begins, and one on the air. */
static const double unavoidable_wait = 1.5;

struct page {
    double rate;
    double weight;
};

/* Per slot. */
struct usage {
    double cost; /* weighted slots of waiting, and the price of the broadcasts */
    double broadcasts;
};

/* Where the exact sum gets long, the asymptote is within 0.004% of it. */
static double index_near(uint64_t waiting, double rate, uint64_t near)
{
    if (waiting == 0)
        return 0;
    return (double)near < 64 * rate ? whittle_exact(waiting, rate, 1)
                                    : whittle_asymptote(waiting, rate, 1);
}

/*
 * Waiting for s requests takes U = I(s) - I(s - 1) slots on average, in which they wait for
 * s U - I(s) slots in all.
 */
static struct usage usage_of_page(const struct page *page, double price)
{
    double target = price / page->weight;
    uint64_t low = 1;
    uint64_t high = (uint64_t)sqrt(2 * page->rate * target) + 1; /* as I(s) > s^2 / (2 rate) */
    while (low < high) {
        uint64_t middle = low + (high - low) / 2;
        if (index_near(middle, page->rate, middle) < target)
            low = middle + 1;
        else
            high = middle;
    }
    double index = index_near(low, page->rate, low);
    double cycle = index - index_near(low - 1, page->rate, low);
    return (struct usage){page->weight * ((double)low + (target - index) / cycle), 1 / cycle};
}

static struct usage usage_of_all(const struct page *pages, uint32_t count, double price)
{
    struct usage all = {0};
    for (uint32_t i = 0; i < count; i++) {
        struct usage usage = usage_of_page(&pages[i], price);
        all.cost += usage.cost;
        all.broadcasts += usage.broadcasts;
    }
    return all;
}

static double least_cost(const struct page *pages, uint32_t count, unsigned channels)
{
    /* A page uses at most sqrt(weight * rate / (2 price)) broadcasts, which caps the price. */
    double roots = 0;
    for (uint32_t i = 0; i < count; i++)
        roots += sqrt(pages[i].weight * pages[i].rate);
    double high = 2 * roots * roots / (channels * channels) + 1;
    double low = high * 1e-6;

    double best = 0;
    while (high > low * 1.0001) {
        double price = sqrt(low * high);
        struct usage usage = usage_of_all(pages, count, price);
        best = fmax(best, usage.cost - price * channels);
        if (usage.broadcasts > channels)
            low = price;
        else
            high = price;
    }
    return best;
}

bool bound_applies(const struct run_settings *settings)
{
    const struct traffic_settings *traffic = &settings->traffic;
    return !settings->link.config && !traffic->trace && traffic->workload.burst <= 1 &&
           traffic->page_bytes <= link_packet_size(&settings->link);
}

bool bound_compute(const struct run_settings *settings, double *wait, struct error *error)
{
    struct traffic traffic;
    bool opened = traffic_open(&traffic, &settings->traffic, settings->link.slot);
    struct page *pages = opened ? calloc(traffic.page_count, sizeof *pages) : NULL;
    if (!pages) {
        traffic_close(&traffic);
        return error_set(error, "out of memory");
    }

    double weighted_rate = 0;
    for (uint32_t i = 0; i < traffic.page_count; i++) {
        char buffer[TRAFFIC_NAME_SIZE];
        struct traffic_page page = traffic_page(&traffic, i, buffer);
        pages[i] = (struct page){page.rate, page.weight > 0 ? page.weight : 1};
        weighted_rate += pages[i].weight * pages[i].rate;
    }
    double cost = least_cost(pages, traffic.page_count, settings->link.settings.channels);
    *wait = unavoidable_wait + cost / weighted_rate;
    free(pages);
    traffic_close(&traffic);
    return true;
}
