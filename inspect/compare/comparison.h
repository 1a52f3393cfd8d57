/* The tally of `compare`: every envelope whose results differ, by cause, and the totals. */
#ifndef SPFACL_INSPECT_COMPARE_COMPARISON_H
#define SPFACL_INSPECT_COMPARE_COMPARISON_H

#include "inspect/compare/cause.h"

struct difference {
    struct difference *next;
    struct cause_group *group;
    struct ip_address ip;
    struct span sender;
    struct span helo;
    enum spf_result native;
    const char *libspf2; /* a result's name, or the fault */
    bool is_fault;
    struct span detail; /* what the engine that stopped has to say; may be empty */
    size_t first_line;
    size_t count;
};

struct cause_group {
    struct cause_group *next;
    const struct cause *cause;
    struct difference *first;
    struct difference *last;
    size_t count; /* of checks */
};

/* A zeroed struct is empty. */
struct comparison {
    struct cause_group *groups;
    size_t checks;
    size_t differing; /* faults included */
    size_t faults;
    size_t bad_lines;
    size_t log_lines;      /* without blank ones */
    size_t log_lines_used; /* those that gave a client or a sender */
    size_t without_helo;   /* bounces in a log that does not give the name to check */

    struct arena arena;
    void *known; /* a tsearch tree of the differences */
};

/* Counts an envelope again if it is known to differ, and then gives true. */
bool comparison_repeat(struct comparison *comparison, const struct spf_request *request);
/* False when memory runs out. */
bool comparison_add(struct comparison *comparison, const struct traced_check *native,
                    const struct peer_verdict *peer, size_t line);
/* Puts the cause with the most checks first. */
void comparison_sort(struct comparison *comparison);

void comparison_write(struct page *page, const struct comparison *comparison);
void comparison_free(struct comparison *comparison);

#endif
