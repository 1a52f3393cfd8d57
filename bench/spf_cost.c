/* What the costliest records make a message cost. A message has two checks, of the HELO name and of
 * the sender, and both may be a stranger's. The time is the median of the rounds. */
#include <stdio.h>
#include <stdlib.h>

#include "test/support/costly_check.h"

enum {
    ROUNDS = 9,
    CHECKS_A_MESSAGE = 2,
    TARGET_US = 30000,
    TARGET_WAITING = 2000000,
    TARGET_FINISHED = 64000,
};

static int by_time(const void *left, const void *right)
{
    const struct check_cost *a = left;
    const struct check_cost *b = right;
    return (a->processor_us > b->processor_us) - (a->processor_us < b->processor_us);
}

int main(void)
{
    unsigned missed = 0;
    printf("%-40s %-10s %12s %11s %11s\n", "records", "result", "ms a message", "kB waiting",
           "kB finished");
    for (size_t i = 0; i < costly_shape_count; i++) {
        struct check_cost costs[ROUNDS];
        for (size_t round = 0; round < ROUNDS; round++) {
            if (!costly_check_run(&costly_shapes[i], &costs[round]) ||
                costs[round].result != costly_shapes[i].result) {
                (void)fprintf(stderr, "%s: wrong result\n", costly_shapes[i].name);
                return 1;
            }
        }
        qsort(costs, ROUNDS, sizeof costs[0], by_time);
        const struct check_cost *cost = &costs[ROUNDS / 2];
        const uint64_t message_us = CHECKS_A_MESSAGE * cost->processor_us;
        const bool met = message_us < TARGET_US && cost->waiting_bytes < TARGET_WAITING &&
                         cost->finished_bytes < TARGET_FINISHED;
        missed += !met;
        printf("%-40s %-10s %12.2f %11zu %11zu%s\n", costly_shapes[i].name,
               spf_result_name(cost->result), (double)message_us / 1000, cost->waiting_bytes / 1000,
               cost->finished_bytes / 1000, met ? "" : " MISSED");
    }
    printf("%u missed the targets of %d ms, %d kB and %d kB\n", missed, TARGET_US / 1000,
           TARGET_WAITING / 1000, TARGET_FINISHED / 1000);
    return 0;
}
