/* The inside of a check. Private to spf/. */
#ifndef SPFACL_SPF_ATTEMPT_H
#define SPFACL_SPF_ATTEMPT_H

#include "base/domain.h"
#include "spf/check.h"
#include "spf/record.h"

/* ---- How far a waiting check has got in each record. Answers stay pinned, so what an attempt
 * found holds for the next, which resumes there. Otherwise a domain that lets its answers come one
 * by one would have its records evaluated a hundred times. */

/* The weight of the answers read so far; see SPF_MAX_WEIGHT. */
struct spf_load {
    size_t needed;
    size_t client_names; /* of large answers for the client's own names */
};

struct spf_position {
    const struct spf_record *record; /* NULL until it is chosen */
    struct spf_record *owned;        /* the same, unless it is kept with its answer */
    bool is_set;
    bool has_target;
    /* The rest is valid only with `is_set`, and the target only with `has_target`. */

    /* No term before this one matched. The counts are those at its start. */
    size_t term;
    unsigned dns_terms;
    unsigned void_lookups;
    struct spf_load load;
    /* What that term's macros expanded to, and the load after the expansion. */
    struct spf_load target_load;
    size_t target_length;
    char target[DOMAIN_MAX_LENGTH];
};

/* A record's position is found by the count of DNS terms at which its evaluation starts. */
struct spf_progress {
    size_t count;
    struct spf_position positions[];
};

/* NULL when memory runs out. */
struct spf_progress *spf_progress_new(unsigned max_dns_terms);
/* Both take NULL. */
size_t spf_progress_size(const struct spf_progress *progress);
void spf_progress_free(struct spf_progress *progress);

/* ---- One attempt of an engine over the answers at hand. */

struct spf_attempt {
    struct spf_checker *checker;
    /* Holds the request; its other spans need last only as long as the attempt. */
    struct spf_verdict *verdict;
    enum outcome outcome;          /* anything but OUTCOME_DONE ends the attempt */
    struct spf_progress *progress; /* NULL: every term is evaluated */
    struct spf_load load;
    unsigned include_depth;
    struct span *chain; /* room for SPF_MAX_CHAIN */
    size_t chain_length;
    char *subject; /* room for DOMAIN_MAX_LENGTH, behind verdict->problem_subject */
};

enum { SPF_MAX_CHAIN = SPF_MAX_DNS_TERMS_CEILING + 2 };

/* A second attempt, for side work that must not change the check's problem, counts or trace. */
struct spf_attempt_copy {
    struct spf_attempt attempt;
    struct spf_verdict verdict;
    char subject[DOMAIN_MAX_LENGTH];
};

struct spf_attempt *spf_attempt_on_a_copy(struct spf_attempt_copy *copy,
                                          const struct spf_attempt *check);

enum spf_match {
    SPF_NO_MATCH,
    SPF_MATCH,
    SPF_ABORT, /* the verdict's problem, or the attempt's outcome, says why */
};

/* NULL if the answer is not at hand or weighs too much; the outcome or the problem says which. */
const struct dns_answer *spf_attempt_ask(struct spf_attempt *attempt, struct span name,
                                         enum dns_type type);

/*
 * As spf_attempt_ask, for a lookup whose failure is passed over. It waits less long, so that a
 * silent server does not use up the deadline.
 */
const struct dns_answer *spf_attempt_try(struct spf_attempt *attempt, struct span name,
                                         enum dns_type type);

/* Both record the verdict's problem, and return SPF_ABORT. */
enum spf_match spf_attempt_blame(struct spf_attempt *attempt, enum spf_problem problem,
                                 struct span subject);
enum spf_match spf_attempt_blame_dns(struct spf_attempt *attempt, const struct dns_answer *answer);

/* Adds to the load. False, with the problem set, if that is past SPF_MAX_WEIGHT. */
static inline bool spf_attempt_weigh(struct spf_attempt *attempt, size_t weight)
{
    attempt->load.needed += weight;
    if (attempt->load.needed <= SPF_MAX_WEIGHT)
        return true;
    spf_attempt_blame(attempt, SPF_PROBLEM_TOO_LARGE, attempt->verdict->values.domain);
    return false;
}

/* Counts one void lookup, and gives SPF_NO_MATCH unless that was one too many. */
enum spf_match spf_attempt_count_void(struct spf_attempt *attempt, const struct dns_answer *answer);

/* Copies the scratch buffer to the arena. */
struct span spf_attempt_keep_scratch(struct spf_attempt *attempt);

void spf_attempt_report(const struct spf_attempt *attempt, struct spf_event event);

/* A macro, so that no event is built when nobody watches. */
#define SPF_TRACE(attempt, ...)                                                                    \
    do {                                                                                           \
        if ((attempt)->verdict->request.tracer)                                                    \
            spf_attempt_report(attempt, (struct spf_event){__VA_ARGS__});                          \
    } while (0)

/* mechanisms.c: a, mx, ptr and exists. */
enum spf_match spf_match_hosts(struct spf_attempt *attempt, const struct spf_term *term,
                               struct span target);
/* The value of %{p}, which lasts as long as the attempt; empty for "unknown". */
enum spf_match spf_find_validated_name(struct spf_attempt *attempt, struct span domain,
                                       struct span *name);

/* fetch_ahead.c: while a check of `domain` waits, asks early for what its later terms name.
 * `progress` is the check's, or NULL. */
void spf_fetch_ahead(struct dns_view *view, const struct spf_request *request, struct span domain,
                     const struct spf_progress *progress);

/* The engines. Each fills in the verdict, unless it leaves an outcome other than OUTCOME_DONE. */
void spf_run_native(struct spf_attempt *attempt);
void spf_run_libspf2(struct spf_attempt *attempt);

#endif
