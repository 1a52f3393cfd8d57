/* What a domain's owner must change. Each piece of advice completes "The owner must ...". */
#ifndef SPFACL_INSPECT_ADVICE_H
#define SPFACL_INSPECT_ADVICE_H

#include "dns/answer.h"
#include "inspect/page.h"
#include "inspect/repair.h"
#include "spf/verdict.h"

/* Start with a zeroed struct. */
struct advice {
    struct page_mark mark; /* its text is empty if there is nothing to point at */
    struct buffer action;
    struct repair repair; /* its reason is NULL unless the action is to make this repair */
};

/* Only points: at the term, and at the faulty character if it is invalid. */
struct page_mark advice_mark(const struct spf_record *record, const struct spf_term *term);

/* For an invalid term. */
void advise_on_syntax(struct advice *advice, const struct spf_record *record,
                      const struct spf_term *term);
/* For any term. False, with only the mark set, if there is no likely repair. */
bool advise_repair(struct advice *advice, const struct spf_record *record,
                   const struct spf_term *term);
/* Both are false unless the text, or one in the answer, is a failed attempt at a record. */
bool advise_on_version(struct advice *advice, struct span text);
bool advise_on_near_miss(struct advice *advice, const struct dns_answer *texts);

/* For a repair of a whole record. If that is still invalid, adds what to do instead and is true. */
bool advise_on_partial_repair(struct buffer *action, const struct repair *repair);

/* For any other text that is given as a record. */
void advise_on_missing_version(struct advice *advice, struct span text);

/* Sets the action for a problem other than syntax. `subject` is the name that has it. */
void advise_on_problem(struct advice *advice, enum spf_problem problem, struct span subject);

/* For a DNS failure that is not known to be the domain's. The action is a whole sentence. */
void advise_on_resolver(struct advice *advice, const struct spf_verdict *verdict);

/* False if memory ran out while the advice was made. */
bool advice_free(struct advice *advice);

#endif
