#include "schedule/rota.h"
#include "util/prng.h"

#include <criterion/criterion.h>

enum {
    ITEMS = 200
};

static struct rota rota;
static struct item {
    struct rota_entry entry;
    double since;
    struct rota_class class;
    bool added;
} items[ITEMS];

static void change_at_random(struct prng *prng, double now)
{
    struct item *item = &items[(size_t)(prng_uniform(prng) * ITEMS)];
    /* A few crowded classes, and many that come and go. */
    struct rota_class class = rota_class_of_gap(1 + pow(prng_uniform(prng), 8) * 10);
    double action = prng_uniform(prng);
    if (!item->added) {
        *item = (struct item){.class = class, .since = now * action, .added = true};
        rota_add(&rota, &item->entry, class, item->since);
    } else if (action < 0.3) {
        item->added = false;
        rota_remove(&rota, &item->entry);
    } else if (action < 0.6) {
        item->class = class;
        rota_move(&rota, &item->entry, class);
    } else {
        item->since = now;
        rota_restart(&rota, &item->entry, now);
    }
}

/* Walking down the right side is what takes time, so its length is what must stay logarithmic. */
static bool leans_left(const struct heap_node *node)
{
    unsigned right = node->right ? node->right->rank : 0;
    return node->rank == right + 1 && (node->left ? node->left->rank : 0) >= right;
}

Test(rota, picks_what_a_look_at_every_item_would)
{
    struct prng prng = {1};
    cr_expect(!rota_best(&rota, rota_lateness, 0, 0) && !rota_oldest(&rota));
    for (unsigned now = 1; now < 10000; now++) {
        change_at_random(&prng, now);
        double highest = 0;
        double earliest = INFINITY;
        bool balanced = true;
        for (const struct item *item = items; item < items + ITEMS; item++) {
            if (!item->added)
                continue;
            highest = fmax(highest, rota_lateness(&item->class, now - item->since));
            earliest = fmin(earliest, item->since);
            balanced &= leans_left(&item->entry.node);
        }
        const struct item *best = (struct item *)rota_best(&rota, rota_lateness, 0, now);
        cr_assert(balanced && best->added);
        cr_assert(rota_lateness(&best->class, now - best->since) == highest);
        cr_assert(((struct item *)rota_oldest(&rota))->since == earliest);
    }
}

Test(rota, holds_extreme_gaps_within_its_classes)
{
    cr_expect(rota_class_of_gap(0).number == 0);
    cr_expect(rota_class_of_gap(INFINITY).number == ROTA_CLASSES - 1);
    cr_expect_float_eq(rota_class_of_gap(1000).weight, 1e-3, 2.2e-5);
}
