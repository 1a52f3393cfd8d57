/* What to tell the owner of a faulty record. */
#ifndef SPFACL_INSPECT_ADVICE_H
#define SPFACL_INSPECT_ADVICE_H

#include "base/memory.h"
#include "dns/answer.h"
#include "inspect/page.h"
#include "spf/check.h"
#include "spf/record.h"

/* ---- Guesses at what a faulty record was meant to say. The real parser vets every guess. */

/* Start with a zeroed struct. Lack of memory fails `replacement`. */
struct repair {
    struct span faulty; /* within the record; it may cover the terms that follow too */
    struct buffer replacement;
    const char *reason; /* a short phrase */
};

/* False if there is no likely repair. A term that is valid can have one too: a misspelt name
 * before "=", two terms run together, or an argument that stands apart from it. */
bool repair_term(const struct spf_record *record, const struct spf_term *term,
                 struct repair *repair);

/* For a text that is not an SPF record. False unless it was plainly meant as one. Its terms are
 * repaired too, as far as they can be. */
bool repair_version(struct span text, struct repair *repair);

/* `seams` shows where the strings of a TXT record meet, as in struct entry_strings. The first is
 * for terms that run together there; the second puts a space at each. */
bool repair_at_seams(const struct spf_record *record, const struct spf_term *term,
                     struct span seams, struct repair *repair);
void repair_add_spaced(struct buffer *out, struct span text, struct span seams);

/* Whether the text is a run of valid terms that all mean something. No guess may let the whole
 * Internet pass, so +all is not sound. */
bool repair_is_sound(struct buffer *terms);
/* Undoes what word processors and DNS panels do. Gives the reason for the first change, if any. */
const char *repair_add_plain(struct buffer *out, struct span text);

/* ---- What a domain's owner must change. Each piece of advice completes "The owner must ...". */

/* Start with a zeroed struct. */
struct advice {
    struct page_mark mark; /* its text is empty if there is nothing to point at */
    struct buffer action;
    struct repair repair; /* its reason is NULL unless the action is to make this repair */
};

/* Marks the term, and the faulty character if the term is invalid. */
struct page_mark advice_mark(const struct spf_record *record, const struct spf_term *term);

/* For an invalid term. */
void advise_on_syntax(struct advice *advice, const struct spf_record *record,
                      const struct spf_term *term);
/* For any term. False, with only the mark set, if there is no likely repair. */
bool advise_repair(struct advice *advice, const struct spf_record *record,
                   const struct spf_term *term);
/* Both give false unless the text, or a text in the answer, is a failed attempt at a record. */
bool advise_on_version(struct advice *advice, struct span text);
bool advise_on_near_miss(struct advice *advice, const struct dns_answer *texts);

/* True if a repair of a whole record leaves it invalid. Then adds what to do instead. */
bool advise_on_partial_repair(struct buffer *action, const struct repair *repair);

/* For any other text that is given as a record. */
void advise_on_missing_version(struct advice *advice, struct span text);

/* Sets the action for a problem other than syntax. `subject` is the name that has it. */
void advise_on_problem(struct advice *advice, enum spf_problem problem, struct span subject);

/* For a DNS failure that is not known to be the domain's. The action is a whole sentence. */
void advise_on_resolver(struct advice *advice, const struct spf_verdict *verdict,
                        enum dns_blame blame);

/* False if memory ran out while the advice was made. */
bool advice_free(struct advice *advice);

#endif
