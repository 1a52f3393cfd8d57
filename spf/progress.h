/* How far a waiting check has got in each record. Answers stay pinned, so what an attempt found
 * holds for the next, which resumes there. Otherwise a domain that lets its answers come one by
 * one would have its records evaluated a hundred times. Private to spf/. */
#ifndef SPFACL_SPF_PROGRESS_H
#define SPFACL_SPF_PROGRESS_H

#include "base/domain.h"
#include "spf/record.h"

/* The weight of the answers read so far; see SPF_MAX_WEIGHT. */
struct spf_load {
    size_t needed;
    size_t client_names; /* of large answers for the client's own names */
};

struct spf_bookmark {
    const struct spf_record *record; /* NULL until it is chosen */
    struct spf_record *owned;        /* the same, unless it is kept with its answer */
    bool is_set;
    bool has_target;
    /* The rest is unset until those say so. */

    /* No term before this one matched. The counts are those at its start. */
    size_t term;
    unsigned dns_terms;
    unsigned void_lookups;
    struct spf_load load;
    /* What its macros expanded to, and the load after that. */
    struct spf_load target_load;
    size_t target_length;
    char target[DOMAIN_MAX_LENGTH];
};

/* A record's bookmark is found by the count of DNS terms at which its evaluation starts. */
struct spf_progress {
    size_t count;
    struct spf_bookmark bookmarks[];
};

/* NULL when memory runs out. */
struct spf_progress *spf_progress_new(unsigned max_dns_terms);
/* Both take NULL. */
size_t spf_progress_size(const struct spf_progress *progress);
void spf_progress_free(struct spf_progress *progress);

#endif
