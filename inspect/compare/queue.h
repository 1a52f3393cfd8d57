/* Puts envelopes through both engines, and tallies them in order. Many native checks wait for DNS
 * at once; libspf2 then reads the answers that each of them got. */
#ifndef SPFACL_INSPECT_COMPARE_QUEUE_H
#define SPFACL_INSPECT_COMPARE_QUEUE_H

#include "dns/client.h"
#include "inspect/compare/comparison.h"

struct compare_queue;

/* NULL when memory runs out. */
struct compare_queue *compare_queue_new(struct dns_client *client,
                                        const struct spf_options *options,
                                        struct comparison *comparison);
void compare_queue_free(struct compare_queue *queue);

/* Copies the request's envelope. If the queue is full, first finishes the oldest. */
bool compare_queue_add(struct compare_queue *queue, const struct spf_request *envelope, size_t line,
                       struct error *error);

bool compare_queue_is_empty(const struct compare_queue *queue);
/* Blocks until the oldest envelope is tallied. */
bool compare_queue_finish_one(struct compare_queue *queue, struct error *error);

#endif
