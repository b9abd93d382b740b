/* Who may use the uplink, and how much. */
#pragma once

#include "daemon/core/context.h"
#include "os/log.h"

/* Sources share a bucket only by a chance that outsiders cannot steer. */
enum {
    ACL_BUCKETS = 1 << 16
};

/* It starts zeroed, but for the context and a random key. */
struct acl {
    struct context *context;
    uint64_t key;
    struct log_limit denials;
    struct log_limit excesses;
    double spent_until[ACL_BUCKETS]; /* the time up to which a source has used its allowance */
};

/* What is known of a source, worked out once for each datagram or read. */
struct acl_result {
    bool is_relay;
    int zone;            /* by its networks, or ZONE_NONE */
    double *spent_until; /* NULL if it has no limit */
};

/* The same for every port of a host. */
size_t acl_bucket(uint64_t key, const struct address *source);

/* Returns false, and counts that, if the source is not allowed at all. */
bool acl_admit(struct acl *acl, const struct address *source, struct acl_result *acl_result,
               double now);

/* Takes one request from the source's allowance, which holds a second's worth. */
bool acl_charge(struct acl *acl, const struct acl_result *acl_result, const struct address *source,
                double now);
