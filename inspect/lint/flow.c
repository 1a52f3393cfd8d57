/* Follows the rules in the order in which a transaction meets them, and keeps a bit for each
 * check_slot that a check may have filled by then. */
#include <stdlib.h>

#include "acl/rules.h"
#include "acl/run.h"
#include "expand/operation.h"
#include "inspect/lint/lint.h"

enum { ALL_SLOTS = (1 << SLOT_COUNT) - 1 };

struct visited {
    const struct acl *acl;
    bool is_called;
    bool entered_with[ALL_SLOTS + 1];
    unsigned fills;
};

struct flow {
    struct findings *findings;
    struct visited *acls;
    size_t count;
    unsigned filled;
    const struct acl_clause *clause;
    bool has_computed_call;
};

static void follow_call(struct flow *flow, const struct acl_call *call);

static const char *check_for(enum check_slot slot)
{
    if (slot == SLOT_LAST)
        return "spf";
    return slot == SLOT_HELO ? "spf_helo" : "senderid";
}

static void check_variable(struct flow *flow, const struct variable *variable)
{
    const struct span name = span_of(variable->name);
    if ((!span_starts_with(name, SPAN("spf_")) && !span_starts_with(name, SPAN("senderid_"))) ||
        flow->filled >> variable->which & 1)
        return;
    const char *check = check_for((enum check_slot)variable->which);
    findings_suggest(flow->findings,
                     findings_add(flow->findings, FINDING_VARIABLE_BEFORE_CHECK,
                                  place_of_clause(flow->clause, name),
                                  "$%s is read before any %s check has run, so it is not set",
                                  variable->name, check),
                     "put the %s condition first, or add \"warn %s = *\" before this rule", check,
                     check);
}

static void visit_node(void *context, const struct node *node)
{
    struct flow *flow = context;
    if (node->kind == NODE_VARIABLE)
        check_variable(flow, node->variable);
    else if (node->kind == NODE_ITEM &&
             (node->operation->expand == item_check_host ||
              node->operation->expand == item_check_record ||
              (node->search.type && node->search.type->find == search_spf)))
        flow->filled |= 1U << SLOT_LAST;
}

static unsigned slots_filled_by(const struct acl_keyword *keyword)
{
    if (keyword->role != ACL_ROLE_CHECK)
        return 0;
    if (keyword->slot == SLOT_HELO)
        return 1U << SLOT_HELO;
    return 1U << keyword->slot | 1U << (keyword->slot == SLOT_SENDER ? SLOT_LAST : SLOT_SENDERID);
}

static bool is_message(const struct acl_clause *clause)
{
    return clause->keyword->role == ACL_ROLE_MESSAGE ||
           clause->keyword->role == ACL_ROLE_LOG_MESSAGE;
}

static void follow_clause(struct flow *flow, const struct acl_clause *clause)
{
    flow->clause = clause;
    acl_clause_walk(clause, visit_node, flow);
    flow->filled |= slots_filled_by(clause->keyword);
    if (clause->call)
        follow_call(flow, clause->call);
}

/* Messages are expanded last, wherever they are written. */
static void follow_rule(struct flow *flow, const struct acl_rule *rule)
{
    for (const struct acl_clause *clause = rule->clauses; clause; clause = clause->next)
        if (!is_message(clause))
            follow_clause(flow, clause);
    for (const struct acl_clause *clause = rule->clauses; clause; clause = clause->next)
        if (is_message(clause))
            follow_clause(flow, clause);
}

static void follow_acl(struct flow *flow, const struct acl *acl)
{
    struct visited *visited = flow->acls;
    while (visited->acl != acl)
        visited++;
    const unsigned before = flow->filled;
    if (!visited->entered_with[before]) {
        visited->entered_with[before] = visited->is_called = true;
        for (const struct acl_rule *rule = acl->rules; rule; rule = rule->next)
            follow_rule(flow, rule);
        visited->fills |= flow->filled & ~before;
    }
    flow->filled |= visited->fills;
}

static void follow_call(struct flow *flow, const struct acl_call *call)
{
    if (call->target) {
        follow_acl(flow, call->target);
    } else {
        /* It could be any ACL, with any check. */
        flow->has_computed_call = true;
        flow->filled = ALL_SLOTS;
    }
}

static void report_uncalled(const struct flow *flow)
{
    for (size_t i = 0; i < flow->count && !flow->has_computed_call; i++) {
        const struct acl *acl = flow->acls[i].acl;
        if (flow->acls[i].is_called || !acl->name || !acl->rules)
            continue;
        findings_suggest(flow->findings,
                         findings_add(flow->findings, FINDING_UNREACHABLE_RULE,
                                      place_of_location(acl->location),
                                      "the rules of %s are never reached, unless a program runs "
                                      "that ACL by name: no stage leads to it",
                                      acl->name),
                         "name it in acl_smtp_mail, acl_smtp_rcpt, acl_smtp_data or an acl "
                         "condition");
    }
}

void lint_flow(struct findings *findings, const spfacl_config *config)
{
    struct flow flow = {.findings = findings};
    for (const struct acl *acl = config->acls; acl; acl = acl->next)
        flow.count++;
    flow.acls = calloc(flow.count + 1, sizeof *flow.acls);
    if (!flow.acls) {
        findings->failed = true;
        return;
    }
    struct visited *next = flow.acls;
    for (const struct acl *acl = config->acls; acl; acl = acl->next)
        next++->acl = acl;
    for (size_t stage = 0; stage < ACL_STAGES; stage++)
        if (config->stages[stage])
            follow_call(&flow, config->stages[stage]);
    report_uncalled(&flow);
    free(flow.acls);
}
