/* What the daemon counts, and its Prometheus text. A zeroed struct has counted nothing. */
#ifndef SPFACL_TRANSACTION_METRICS_H
#define SPFACL_TRANSACTION_METRICS_H

#include "base/buffer.h"
#include "transaction/settings.h"

enum {
    MTA_RESULT_COUNT = SPFACL_PERMERROR + 1,
    MTA_ACTION_COUNT = SPFACL_DROP + 1,
    MTA_LATENCY_BUCKETS = 12,
};

struct mta_metrics {
    uint64_t results[MTA_RESULT_COUNT];
    uint64_t actions[MTA_ACTION_COUNT];
    uint64_t latencies[MTA_LATENCY_BUCKETS];
    uint64_t latency_sum_us;
    uint64_t connections;
    uint64_t connections_refused;
    uint64_t bad_requests;
    uint64_t reloads;
    uint64_t reloads_failed;
};

void mta_metrics_add_latency(struct mta_metrics *metrics, uint64_t microseconds);
void mta_metrics_write(struct buffer *out, const struct mta_metrics *metrics,
                       const spfacl_resolver *resolver);

#endif
