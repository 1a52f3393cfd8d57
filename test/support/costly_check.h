/* Checks of the costliest records that we know. Their answers come one by one, in wire form. */
#ifndef SPFACL_TEST_COSTLY_CHECK_H
#define SPFACL_TEST_COSTLY_CHECK_H

#include "spf/check.h"

/* The first `depth` records are `head`, `unit` so many times, and `tail`, which goes on to the next
 * record. The last holds `last`. */
struct costly_shape {
    const char *name;
    const char *head;
    const char *unit;
    const char *tail;
    const char *last;
    unsigned depth;
    unsigned units;
    unsigned local_part; /* bytes beyond the first */
    unsigned names;      /* records of an MX or PTR answer, beyond 10 */
    unsigned addresses;  /* records of an A answer, beyond 1 */
    unsigned padding;    /* records of another name in each answer */
    enum spf_scope scope;
    enum spf_result result;
    enum spf_problem problem;
};

extern const struct costly_shape costly_shapes[];
extern const size_t costly_shape_count;

struct check_cost {
    enum spf_result result;
    enum spf_problem problem;
    unsigned attempts;
    uint64_t processor_us; /* decoding and evaluating */
    size_t waiting_bytes;  /* the most */
    size_t finished_bytes;
};

/* False when memory runs out. */
bool costly_check_run(const struct costly_shape *shape, struct check_cost *cost);

#endif
