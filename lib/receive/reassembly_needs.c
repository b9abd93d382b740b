/* Lists what a reassembly lacks, for a request. */
#include "receive/reassembly_internal.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum {
    RANGE_LENGTH_MAX = 18 /* in a list, with its comma */
};

/* Whether some block of a stripe has too many missing symbols for parity. */
static bool needs_sources(const struct reassembly *reassembly, const struct stripe *stripe)
{
    const struct block_count *block_counts =
        &reassembly->block_counts[stripe->number * LAYOUT_FEC_BLOCKS];
    for (uint32_t fec_block = 0; fec_block < stripe->fec_blocks; fec_block++)
        if (stripe_fec_block_symbols(stripe, fec_block) - block_counts[fec_block].sources >
            LAYOUT_BLOCK_MISSING_MAX)
            return true;
    return false;
}

/* A restarted server numbers parity from the start, and must be asked for enough to get past ours.
 */
static bool is_needed(const struct reassembly *reassembly, uint32_t symbol)
{
    uint8_t holds = reassembly->holds[symbol];
    return holds == HOLDS_NOTHING || (reassembly->parity_repeats && holds != HOLDS_SOURCE);
}

/* What a `need` list names of one stripe. */
struct stripe_needs {
    const struct reassembly *reassembly;
    uint32_t runs_max; /* that surely fit a list */
    struct stripe stripe;
    bool is_listed[LAYOUT_STRIPE_SYMBOLS];
};

/* Joins the runs that at most `gap` symbols part. Returns how many are left. */
static uint32_t join_runs(struct stripe_needs *needs, uint32_t gap)
{
    uint32_t runs = 0;
    for (uint32_t place = 0, end = 0; place < needs->stripe.symbols; place++) {
        if (!needs->is_listed[place])
            continue;
        if (runs > 0 && place - end <= gap)
            memset(needs->is_listed + end, true, place - end);
        else
            runs++;
        end = place + 1;
    }
    return runs;
}

/*
 * A stripe that needs source symbols must have them all in one list, even at the cost of some that
 * are held: a list that left some out, for parity or for lack of room, would get parity for ever.
 */
static void list_stripe(struct stripe_needs *needs, uint32_t symbol)
{
    const struct reassembly *reassembly = needs->reassembly;
    struct stripe stripe = needs->stripe = layout_stripe_holding(&reassembly->layout, symbol);
    bool sources = needs_sources(reassembly, &stripe);
    for (uint32_t place = 0; place < stripe.symbols; place++)
        needs->is_listed[place] = sources ? reassembly->holds[stripe.first + place] != HOLDS_SOURCE
                                          : is_needed(reassembly, stripe.first + place);
    for (uint32_t gap = 0; sources && join_runs(needs, gap) > needs->runs_max;)
        gap = 2 * gap + 1;
}

static bool is_listed(struct stripe_needs *needs, uint32_t symbol)
{
    if (symbol >= needs->reassembly->layout.symbols)
        return false;
    if (symbol - needs->stripe.first >= needs->stripe.symbols)
        list_stripe(needs, symbol);
    return needs->is_listed[symbol - needs->stripe.first];
}

/* The next run. It goes on only into stripes that it covers, so that a list can end before others.
 */
static bool find_missing(struct stripe_needs *needs, uint32_t from, uint32_t *first, uint32_t *last)
{
    for (*first = from; !is_listed(needs, *first); ++*first)
        if (*first >= needs->reassembly->layout.symbols)
            return false;
    for (*last = *first; is_listed(needs, *last + 1); ++*last)
        if (*last + 1 == needs->stripe.first &&
            memchr(needs->is_listed, false, needs->stripe.symbols))
            break;
    return true;
}

size_t reassembly_list_needs(const struct reassembly *reassembly, uint32_t *from, char *list,
                             size_t size)
{
    size_t used = 0;
    size_t used_at_break = 0; /* the last point where the list could end between stripes */
    uint32_t from_at_break = 0;
    uint32_t stripe_end = 0;
    uint32_t first;
    uint32_t last;
    struct stripe_needs needs = {reassembly, .runs_max = (uint32_t)(size - 1) / RANGE_LENGTH_MAX};
    for (; find_missing(&needs, *from, &first, &last); *from = last + 1) {
        if (first >= stripe_end) {
            used_at_break = used;
            from_at_break = first;
        }
        char range[32];
        int length = first == last ? sprintf(range, ",%" PRIu32, first)
                                   : sprintf(range, ",%" PRIu32 "-%" PRIu32, first, last);
        if (used + (size_t)length >= size) {
            /* Of a stripe that no line can hold, the rest waits for the next round. */
            *from = used_at_break > 0 ? from_at_break : stripe_end;
            used = used_at_break > 0 ? used_at_break : used;
            break;
        }
        used = (size_t)(stpcpy(list + used, range + (used == 0)) - list);
        struct stripe stripe = layout_stripe_holding(&reassembly->layout, last);
        stripe_end = stripe.first + stripe.symbols;
    }
    list[used] = '\0';
    return used;
}
