/* Judging a configuration's rules. */
#ifndef SPFACL_INSPECT_LINT_RULES_H
#define SPFACL_INSPECT_LINT_RULES_H

#include "acl/rules.h"
#include "inspect/lint/findings.h"

/* The findings point into the configuration. */
void lint_rules(struct findings *findings, const spfacl_config *config);

/* Its parts. lint_reach.c: rules that the ones before them leave nothing to do. */
void lint_reach(struct findings *findings, const struct acl *acl);
/* lint_flow.c: variables that are read before their check, and ACLs that nothing calls. */
void lint_flow(struct findings *findings, const spfacl_config *config);
/* guess_header.c: X-SPF-Guess where Received-SPF should be. */
void lint_guess_header(struct findings *findings, const spfacl_config *config);
/* lists.c: list items that never match, and the files that lists and lookups name. */
void lint_lists(struct findings *findings, const spfacl_config *config);

/* Marks the first `word` in the clause's value, in any case, or else the whole value. */
struct place place_of_clause(const struct acl_clause *clause, struct span word);

static inline struct place place_of_location(struct location location)
{
    return (struct place){span_of(location.file), .line = location.line};
}

enum { ALL_RESULT_BITS = (1 << SPF_RESULT_COUNT) - 1 };

#endif
