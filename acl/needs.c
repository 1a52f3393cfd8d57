/* Looks through compiled rules for what they need of a front end, such as the DATA stage. */
#include "acl/loader.h"
#include "acl/run.h"
#include "expand/operation.h"

typedef bool clause_filter_fn(const struct acl_clause *clause);

static const struct location *find_in(const struct acl *acl, clause_filter_fn *wanted)
{
    for (const struct acl_rule *rule = acl->rules; rule; rule = rule->next)
        for (const struct acl_clause *clause = rule->clauses; clause; clause = clause->next)
            if (wanted(clause))
                return &clause->location;
    return NULL;
}

static const struct location *find_anywhere(const spfacl_config *config, clause_filter_fn *wanted)
{
    const struct location *place = NULL;
    for (const struct acl *acl = config->acls; acl && !place; acl = acl->next)
        place = find_in(acl, wanted);
    return place;
}

static bool checks_sender(const struct acl_clause *clause)
{
    return clause->keyword->check && clause->keyword->slot == SLOT_SENDER;
}

bool acl_checks_senders(const spfacl_config *config)
{
    return find_anywhere(config, checks_sender) != NULL;
}

static bool sets_variable(const struct acl_clause *clause)
{
    return clause->keyword->role == ACL_ROLE_SET;
}

static void note_header_variable(void *found, const struct node *node)
{
    *(bool *)found |= node->variable == &header_variable;
}

static bool reads_headers(const struct acl_clause *clause)
{
    bool found = clause->keyword->reads_headers;
    acl_clause_walk(clause, note_header_variable, &found);
    return found;
}

static const struct location *find_header_reader(const spfacl_config *config)
{
    const struct location *place = find_anywhere(config, reads_headers);
    bool found = false;
    if (place)
        return place;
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

/*
 * Finds a clause that may add a second header to a message. On entry, `added` says whether an
 * earlier ACL may have added one; on return, whether this ACL or an earlier one may have.
 */
static const struct acl_clause *find_second_header(const struct acl *acl, bool *added)
{
    bool carried = *added; /* a header may have been added by a rule that did not end the ACL */
    for (const struct acl_rule *rule = acl->rules; rule; rule = rule->next) {
        bool added_here = false;
        for (const struct acl_clause *clause = rule->clauses; clause; clause = clause->next) {
            carried |= added_here && acl_keyword_is_condition(clause->keyword);
            if (!acl_clause_adds_header(rule, clause))
                continue;
            if (carried || added_here || template_has_second_field(clause->template))
                return clause;
            added_here = *added = true;
        }
        carried |= added_here && (rule->verb == ACL_WARN || rule->verb == ACL_REQUIRE);
    }
    return NULL;
}

static const struct location *find_need(const spfacl_config *config, spfacl_need need)
{
    const struct acl_clause *second = NULL;
    bool added = false;
    switch (need) {
    case SPFACL_NEEDS_MAIL:
    case SPFACL_NEEDS_RCPT:
    case SPFACL_NEEDS_DATA:
        return config->stages[need] ? &config->stages[need]->location : NULL;
    case SPFACL_NEEDS_HEADERS:
        return find_header_reader(config);
    case SPFACL_NEEDS_SECOND_HEADER:
        for (const struct acl *acl = config->acls; acl && !second; acl = acl->next)
            second = find_second_header(acl, &added);
        return second ? &second->location : NULL;
    case SPFACL_NEEDS_VARIABLES:
        return find_anywhere(config, sets_variable);
    }
    return NULL;
}

bool spfacl_config_needs(const spfacl_config *config, spfacl_need need, const char **file,
                         unsigned *line)
{
    const struct location *place = find_need(config, need);
    if (place && file)
        *file = place->file;
    if (place && line)
        *line = place->line;
    return place != NULL;
}
