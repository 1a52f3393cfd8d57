#include "acl/rules.h"

#include "acl/config.h"
#include "acl/keyword.h"
#include "base/nearest.h"
#include "expand/variables.h"

const char *acl_verb_name(enum acl_verb verb)
{
    static const char *const names[] = {"accept", "deny", "defer", "drop", "require", "warn"};
    return names[verb];
}

bool acl_verb_parse(struct span word, enum acl_verb *verb)
{
    for (*verb = ACL_ACCEPT; *verb < ACL_VERBS; ++*verb)
        if (span_equal(word, span_of(acl_verb_name(*verb))))
            return true;
    return false;
}

const char *acl_stage_name(spfacl_stage stage)
{
    static const char *const names[] = {"MAIL", "RCPT", "DATA"};
    return names[stage];
}

const struct acl *acl_find(const spfacl_config *config, struct span name)
{
    return hash_table_find_named(&config->acls_by_name, name);
}

const struct acl *acl_require(const spfacl_config *config, struct span name, struct error *error)
{
    const struct acl *acl = acl_find(config, name);
    if (acl)
        return acl;
    struct nearest nearest = {.word = name};
    for (acl = config->acls; acl; acl = acl->next)
        if (acl->name)
            nearest_offer(&nearest, acl->name);
    nearest_error(&nearest, "ACL", error);
    return NULL;
}

void acl_clause_walk(const struct acl_clause *clause, template_visit_fn *visit, void *context)
{
    template_walk(clause->template, visit, context);
    if (!clause->call)
        return;
    template_walk(clause->call->name, visit, context);
    for (size_t i = 0; i < clause->call->count; i++)
        template_walk(clause->call->arguments[i], visit, context);
}

bool acl_clause_adds_header(const struct acl_rule *rule, const struct acl_clause *clause)
{
    return clause->keyword->role == ACL_ROLE_ADD_HEADER ||
           (clause->keyword->role == ACL_ROLE_MESSAGE && rule->verb == ACL_WARN);
}

typedef bool clause_filter_fn(const struct acl_rule *rule, const struct acl_clause *clause);

static const struct acl_clause *find_clause(const spfacl_config *config, clause_filter_fn *wanted,
                                            size_t index)
{
    for (const struct acl *acl = config->acls; acl; acl = acl->next)
        for (const struct acl_rule *rule = acl->rules; rule; rule = rule->next)
            for (const struct acl_clause *clause = rule->clauses; clause; clause = clause->next)
                if (wanted(rule, clause) && index-- == 0)
                    return clause;
    return NULL;
}

static void note_header_variable(void *found, const struct node *node)
{
    *(bool *)found |= node->variable == &header_variable;
}

static bool reads_headers(const struct acl_rule *rule, const struct acl_clause *clause)
{
    bool found = clause->keyword->reads_headers;
    (void)rule;
    acl_clause_walk(clause, note_header_variable, &found);
    return found;
}

const struct location *acl_find_header_reader(const spfacl_config *config)
{
    const struct acl_clause *clause = find_clause(config, reads_headers, 0);
    bool found = false;
    if (clause)
        return &clause->location;
    for (const struct named_list *list = config->setup.named_lists; list; list = list->next) {
        template_walk(list->template, note_header_variable, &found);
        if (found)
            return &((const struct acl_named_list *)list)->location;
    }
    for (size_t stage = 0; stage < ACL_STAGES; stage++) {
        const struct acl_call *call = config->stages[stage];
        template_walk(call ? call->name : NULL, note_header_variable, &found);
        if (call && found)
            return &call->location;
    }
    return NULL;
}

const struct acl_clause *acl_find_header_adder(const spfacl_config *config, size_t index)
{
    return find_clause(config, acl_clause_adds_header, index);
}
