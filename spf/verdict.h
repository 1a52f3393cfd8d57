/* A finished check. Its spans may hold any bytes; spf/texts.h makes safe text of them. */
#ifndef SPFACL_SPF_VERDICT_H
#define SPFACL_SPF_VERDICT_H

#include "dns/answer.h"
#include "spf/macro.h"
#include "spf/request.h"

/* Why the result is none, temperror or permerror. */
enum spf_problem {
    SPF_PROBLEM_NONE,
    SPF_PROBLEM_MALFORMED_DOMAIN,
    SPF_PROBLEM_NO_DOMAIN,
    SPF_PROBLEM_NO_RECORD,
    SPF_PROBLEM_DNS,
    SPF_PROBLEM_DEADLINE,
    SPF_PROBLEM_SEVERAL_RECORDS,
    SPF_PROBLEM_SYNTAX,
    SPF_PROBLEM_TARGET_HAS_NO_RECORD, /* of an include or a redirect */
    SPF_PROBLEM_TOO_MANY_TERMS,
    SPF_PROBLEM_TOO_MANY_VOIDS,
    SPF_PROBLEM_TOO_MANY_MX,
    SPF_PROBLEM_LIBSPF2, /* the library gave up; problem_subject has its words */
    SPF_PROBLEM_TOO_LARGE,
};

enum {
    /* Bytes that the answers and parsed records of one check may weigh. Real ones weigh a few
     * thousand. Nothing that the client publishes counts, or a forger could turn fail into
     * permerror. */
    SPF_MAX_WEIGHT = 1 << 20,
    /* A verdict outlives its check, so it keeps only the start of a longer record or term. */
    SPF_LONGEST_KEPT_RECORD = 8192,
    SPF_LONGEST_KEPT_TERM = 320,
};

/* The query behind SPF_PROBLEM_DNS or SPF_PROBLEM_DEADLINE, whose name is the problem's subject. */
struct spf_failed_query {
    enum dns_type type;
    enum dns_blame blame;
    struct span cause; /* see dns_answer_cause */
};

struct spf_verdict {
    /* With spans of its own. `sender` is empty for the HELO identity. */
    struct spf_request request;
    enum spf_result result;
    enum spf_problem problem;
    unsigned dns_terms;
    unsigned void_lookups;

    /* The identity as checked: values.domain is the domain used, in A-labels. */
    struct spf_macro_values values;
    struct span record;    /* of the domain used */
    struct span mechanism; /* the deciding term as written; empty if none decided */
    /* That term, then the includes and redirects that led to it, innermost first. */
    struct span chain;
    struct span explanation;     /* the bare exp= text; empty if there is none */
    struct span problem_subject; /* the name that has the problem */
    struct spf_syntax_error syntax;
    struct spf_failed_query failed_query;
};

static inline bool spf_problem_is_dns(enum spf_problem problem)
{
    return problem == SPF_PROBLEM_DNS || problem == SPF_PROBLEM_DEADLINE;
}

static inline bool spf_verdict_is_guess(const struct spf_verdict *verdict)
{
    return verdict->request.origin == SPF_ORIGIN_GUESS;
}

#endif
