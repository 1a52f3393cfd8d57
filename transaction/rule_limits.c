#include "transaction/rule_limits.h"

#include "acl/config.h"
#include "acl/keyword.h"

static void note_second_field(void *found, const struct node *node)
{
    struct span text = node->kind == NODE_LITERAL ? node->text.bytes : SPAN("");
    for (span_split(&text, '\n'); text.length; span_split(&text, '\n'))
        *(bool *)found |= !ascii_is_space(text.data[0]);
}

static bool adds_several(const struct acl_clause *clause)
{
    bool found = false;
    acl_clause_walk(clause, note_second_field, &found);
    return found;
}

/* `added` says whether a header may have been added before this ACL, and then after it. */
static const struct acl_clause *find_second_header(const struct acl *acl, bool *added)
{
    bool carried = *added; /* into the next rule */
    for (const struct acl_rule *rule = acl->rules; rule; rule = rule->next) {
        bool added_here = false;
        for (const struct acl_clause *clause = rule->clauses; clause; clause = clause->next) {
            carried |= added_here && acl_keyword_is_condition(clause->keyword);
            if (!acl_clause_adds_header(rule, clause))
                continue;
            if (carried || added_here || adds_several(clause))
                return clause;
            added_here = *added = true;
        }
        carried |= added_here && (rule->verb == ACL_WARN || rule->verb == ACL_REQUIRE);
    }
    return NULL;
}

static void warn(struct mta_service *service, const struct location *place, const char *text)
{
    if (place)
        mta_log(&service->log, MTA_LOG_WARNING, "%s:%u: %s; the milter has no such limit",
                place->file, place->line, text);
}

void mta_report_missing_rules(struct mta_service *service)
{
    for (size_t stage = 0; stage < ACL_STAGES; stage++)
        if (service->config->stages[stage])
            return;
    mta_log(&service->log, MTA_LOG_WARNING,
            "none of acl_smtp_mail, acl_smtp_rcpt and acl_smtp_data is set, so no mail is checked");
}

void mta_report_postfix_limits(struct mta_service *service)
{
    const struct acl_clause *second = NULL;
    bool added = false;
    for (const struct acl *acl = service->config->acls; acl && !second; acl = acl->next)
        second = find_second_header(acl, &added);
    warn(service, second ? &second->location : NULL,
         "this may add a second header, but a Postfix policy reply can add only one header, and "
         "the rest wait for the message's next request");
    warn(service, acl_find_header_reader(service->config),
         "this reads the message's headers, which Postfix does not send to a policy service");
}
