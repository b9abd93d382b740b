#include "cycle/age_queue.h"
#include "util/prng.h"

#include <criterion/criterion.h>

enum {
    ITEMS = 200
};

static struct age_queue age_queue;
static struct item {
    struct age_queue_entry entry;
    double since;
    struct age_queue_class class;
    bool added;
} items[ITEMS];

static void change_at_random(struct prng *prng, double now)
{
    struct item *item = &items[(size_t)(prng_uniform(prng) * ITEMS)];
    /* A few crowded classes, and many that come and go. */
    struct age_queue_class class = age_queue_class_of_gap(1 + pow(prng_uniform(prng), 8) * 10);
    double action = prng_uniform(prng);
    if (!item->added) {
        *item = (struct item){.class = class, .since = now * action, .added = true};
        age_queue_add(&age_queue, &item->entry, class, item->since);
    } else if (action < 0.3) {
        item->added = false;
        age_queue_remove(&age_queue, &item->entry);
    } else if (action < 0.6) {
        item->class = class;
        age_queue_move(&age_queue, &item->entry, class);
    } else {
        item->since = now;
        age_queue_restart(&age_queue, &item->entry, now);
    }
}

/* Walking down the right side is what takes time, so its length is what must stay logarithmic. */
static bool leans_left(const struct heap_node *node)
{
    unsigned right = node->right ? node->right->rank : 0;
    return node->rank == right + 1 && (node->left ? node->left->rank : 0) >= right;
}

Test(age_queue, picks_what_a_look_at_every_item_would)
{
    struct prng prng = {1};
    cr_expect(!age_queue_best(&age_queue, age_queue_lateness, 0, 0) &&
              !age_queue_oldest(&age_queue));
    for (unsigned now = 1; now < 10000; now++) {
        change_at_random(&prng, now);
        double highest = 0;
        double earliest = INFINITY;
        bool balanced = true;
        for (const struct item *item = items; item < items + ITEMS; item++) {
            if (!item->added)
                continue;
            highest = fmax(highest, age_queue_lateness(&item->class, now - item->since));
            earliest = fmin(earliest, item->since);
            balanced &= leans_left(&item->entry.node);
        }
        const struct item *best =
            (struct item *)age_queue_best(&age_queue, age_queue_lateness, 0, now);
        cr_assert(balanced && best->added);
        cr_assert(age_queue_lateness(&best->class, now - best->since) == highest);
        cr_assert(((struct item *)age_queue_oldest(&age_queue))->since == earliest);
    }
}

Test(age_queue, holds_extreme_gaps_within_its_classes)
{
    cr_expect(age_queue_class_of_gap(0).number == 0);
    cr_expect(age_queue_class_of_gap(INFINITY).number == AGE_QUEUE_CLASSES - 1);
    cr_expect_float_eq(age_queue_class_of_gap(1000).weight, 1e-3, 2.2e-5);
}
