/*
 * Shares channels among zones whose links come and go. Each zone has a scheduler of its own, which
 * picks the pages for the channels that the zone is given. Units are those of scheduler.h.
 *
 * A set of channels is a mask in which bit n stands for channel n.
 */
#pragma once

#include "schedule/scheduler.h"

enum {
    ZONES_MAX = 64
};

enum zone_policy {
    ZONE_POLICY_MOST_BALANCING, /* leaves the zones' backlogs as even as the links allow */
    ZONE_POLICY_LCSF_LCQ,       /* comes close to that in one pass */
    ZONE_POLICY_HIGHEST_INDEX,  /* serves the best pages, whichever zones they wait in */
    ZONE_POLICY_COUNT,
    ZONE_POLICY_DEFAULT = ZONE_POLICY_HIGHEST_INDEX /* the shortest waits: docs/evaluation.md */
};

/* As users write them, indexed by enum zone_policy and ended by NULL. */
extern const char *const zone_policy_names[ZONE_POLICY_COUNT + 1];

struct zones;

/*
 * Starts without any zone. All zones share the settings, one index table and the hooks, whose
 * arguments name the zone. No hook may call into the layer. Returns NULL when out of memory.
 */
struct zones *zones_new(const struct scheduler_settings *settings, enum zone_policy policy,
                        const struct scheduler_hooks *hooks);

/* Drops whatever still waits, so the queues must outlive this call. */
void zones_free(struct zones *zones);

/*
 * Nobody who waits is lost. A queue's rank follows a new policy from its next
 * scheduler_set_params(). Links and overdrafts stay with their channel's number.
 */
void zones_change(struct zones *zones, const struct scheduler_settings *settings,
                  enum zone_policy policy, double now);

/*
 * Adds a zone without links, under a number below ZONES_MAX that is not in use. Returns false, with
 * nothing changed, when out of memory.
 */
bool zones_add(struct zones *zones, unsigned zone);

/* Drops whatever still waits in the zone. The others keep their numbers. */
void zones_remove(struct zones *zones, unsigned zone);

/* The zone's scheduler, or NULL if the number is not in use. A queue belongs to one zone. */
struct scheduler *zones_scheduler(const struct zones *zones, unsigned zone);

/*
 * Says which channels reach a zone. A link that goes down carries nothing from now on, and one
 * that comes up is used from the next slot, with a new announcement. Bits past the last channel
 * are kept for when there are more, so UINT64_MAX means all channels for good.
 */
void zones_set_links(struct zones *zones, unsigned zone, uint64_t channels, double now);
uint64_t zones_links(const struct zones *zones, unsigned zone);

/* The slots that a channel of the mean rate would take to serve all who wait in the zone. */
double zones_backlog(const struct zones *zones, unsigned zone);

/*
 * Gives the channels to zones, and each zone's to its best pages; a page that stays on the air
 * keeps its channel. Up to an eighth of the airtime goes in turn to the zones in which a request
 * has waited past `max_wait`, whatever the policy.
 */
void zones_begin_slot(struct zones *zones, double now);

/*
 * Credits each channel with `slots` (which may be 0) of its rate, and spends the credit on the
 * classes of traffic in their order. When a requested page ends, the next best takes over, in this
 * zone or another that the channel reaches; when none is left, a page on another channel spreads. A
 * channel may overdraw by its last packet, and repays that first, from the time that it stood idle
 * too. Credit that finds no use is not saved up. Waits end at `now`.
 */
void zones_transmit(struct zones *zones, double slots, double now);

/* From now on, zones_transmit() drops whatever credit a channel would have beyond `bytes`. */
void zones_limit(struct zones *zones, unsigned channel, double bytes);

/* Whether some zone has both traffic of any class and a link. Ask again after a link has come up.
 */
bool zones_has_work(const struct zones *zones);
