/* The addresses that are sure to pass for one domain. Like the evaluator, a survey never waits. */
#ifndef SPFACL_INSPECT_NETWORKS_SURVEY_H
#define SPFACL_INSPECT_NETWORKS_SURVEY_H

#include "base/arena.h"
#include "dns/view.h"
#include "inspect/networks/address_set.h"
#include "spf/request.h"

struct survey_options {
    const struct spf_options *limits;
    bool ipv4;
    bool ipv6;
    bool keeps_wide;
};

struct survey_note {
    struct span text;
    struct survey_note *next;
    bool is_failure; /* the addresses cannot be relied on */
};

/* Set `domain`, in the form of domain_normalize, in a zeroed struct. */
struct survey {
    struct span domain;
    struct address_set ipv4;
    struct address_set ipv6;
    struct survey_note *notes;
    uint32_t lowest_ttl; /* UINT32_MAX if no answer has one */
    bool has_failed;
    struct arena arena;
};

/* After OUTCOME_WAIT, fetch what the view lacks and call it again. */
enum outcome survey_attempt(struct survey *survey, const struct survey_options *options,
                            struct dns_view *view);
void survey_free(struct survey *survey);

#endif
