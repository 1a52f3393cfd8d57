#include "acl/scout.h"

#include "acl/run.h"

static bool may_assign(const struct acl_clause *clause)
{
    return clause->keyword->role == ACL_ROLE_SET || clause->call || clause->keyword->data_variable;
}

/* Such a rule may spare this very client, who should then cause no query for the rules below. A
 * check or a DNS list singles out nobody. */
static bool may_exempt(const struct acl_rule *rule, const struct acl_clause *clause)
{
    const enum acl_role role = clause->keyword->role;
    return rule->verb == ACL_ACCEPT && role != ACL_ROLE_CHECK && role != ACL_ROLE_DNS_LIST;
}

enum acl_detour acl_scout_past(struct acl_run *run, const struct acl_rule *rule,
                               const struct acl_clause *clause)
{
    struct expansion *expansion = run->expansion;
    if (!acl_keyword_is_condition(clause->keyword)) {
        expansion->attempt.variables_unknown |= may_assign(clause);
        return ACL_DETOUR_NEXT_CLAUSE;
    }
    /* A called ACL has taken its own detours, so it ended the attempt. */
    if (clause->call || may_exempt(rule, clause))
        return ACL_DETOUR_NONE;
    expansion->attempt.checks_unknown = true;
    for (; clause; clause = clause->next)
        expansion->attempt.variables_unknown |= may_assign(clause);
    return ACL_DETOUR_NEXT_RULE;
}
