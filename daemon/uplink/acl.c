#include "daemon/uplink/acl.h"

#include <math.h>
#include <xxhash.h>

size_t acl_bucket(uint64_t key, const struct address *source)
{
    size_t size;
    const uint8_t *host = address_host(source, &size);
    return XXH3_64bits_withSeed(host, size, key) % ACL_BUCKETS;
}

bool acl_admit(struct acl *acl, const struct address *source, struct acl_result *acl_result,
               double now)
{
    const struct config *config = acl->context->config;
    *acl_result = (struct acl_result){
        .is_relay =
            network_list_contains(config->uplink.relays.items, config->uplink.relays.count, source),
        .zone = zone_table_locate(&acl->context->zones, config, source),
    };
    if (acl_result->is_relay)
        return true;
    if (!network_list_contains(config->uplink.allow.items, config->uplink.allow.count, source)) {
        acl->context->stats.refusals[REFUSAL_NOT_ALLOWED]++;
        if (log_is_due(&acl->denials, now))
            log_limited(&acl->denials, "ignoring %s, which is not in uplink.allow",
                        address_format(source).text);
        return false;
    }
    if (config->uplink.rate_limit > 0)
        acl_result->spent_until = &acl->spent_until[acl_bucket(acl->key, source)];
    return true;
}

bool acl_charge(struct acl *acl, const struct acl_result *acl_result, const struct address *source,
                double now)
{
    if (!acl_result->spent_until)
        return true;
    double limit = acl->context->config->uplink.rate_limit;
    double spent_until = fmax(*acl_result->spent_until, now - 1);
    if (spent_until < now) {
        *acl_result->spent_until = spent_until + 1 / limit;
        return true;
    }
    if (log_is_due(&acl->excesses, now))
        log_limited(&acl->excesses, "%s exceeds uplink.rate_limit of %g requests a second",
                    address_format(source).text, limit);
    return false;
}
