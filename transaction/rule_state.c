#include "transaction/rule_state.h"

#include "acl/config.h"
#include "acl/keyword.h"

enum { MOST_ACLS_FOLLOWED = 64 };

static bool sets_variables(const struct acl *acl)
{
    for (const struct acl_rule *rule = acl->rules; rule; rule = rule->next)
        for (const struct acl_clause *clause = rule->clauses; clause; clause = clause->next)
            if (clause->keyword->role == ACL_ROLE_SET)
                return true;
    return false;
}

bool mta_rules_set_variables(const spfacl_config *config)
{
    const struct acl *acl = config->acls;
    while (acl && !sets_variables(acl))
        acl = acl->next;
    return acl != NULL;
}

struct reach {
    const struct acl *acls[MOST_ACLS_FOLLOWED];
    size_t count;
    bool unknown; /* so that any ACL may run */
};

static void follow(struct reach *reach, const struct acl_call *call)
{
    for (size_t i = 0; i < reach->count; i++)
        if (reach->acls[i] == call->target)
            return;
    if (call->target && reach->count < MOST_ACLS_FOLLOWED)
        reach->acls[reach->count++] = call->target;
    else
        reach->unknown = true;
}

static void follow_calls(struct reach *reach, const struct acl *acl)
{
    for (const struct acl_rule *rule = acl->rules; rule; rule = rule->next)
        for (const struct acl_clause *clause = rule->clauses; clause; clause = clause->next)
            if (clause->keyword->role == ACL_ROLE_CALL)
                follow(reach, clause->call);
}

bool mta_rcpt_rules_set_variables(const spfacl_config *config)
{
    struct reach reach = {0};
    if (config->stages[SPFACL_STAGE_RCPT])
        follow(&reach, config->stages[SPFACL_STAGE_RCPT]);
    for (size_t i = 0; i < reach.count; i++) {
        if (sets_variables(reach.acls[i]))
            return true;
        follow_calls(&reach, reach.acls[i]);
    }
    return reach.unknown && mta_rules_set_variables(config);
}
