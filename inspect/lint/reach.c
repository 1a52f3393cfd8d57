/*
 * Finds rules that can never take effect. Only what is certain is reported: a condition whose value
 * is not known at load may go either way, each time.
 */
#include "acl/run.h"
#include "expand/operation.h"
#include "inspect/lint/lint.h"

enum {
    MOST_KINDS_OF_CHECK = 8,
    /* Each rule is compared with so many before it, which keeps a huge file quick. */
    MOST_RULES_COMPARED = 256,
    MOST_LISTS_FOLLOWED = 64,
};

/* For each kind of check, the results that it may have given. */
struct possible {
    unsigned results[MOST_KINDS_OF_CHECK];
};

/* What is known to be true when all of a rule's conditions hold. */
struct guard {
    struct possible possible;
    bool is_never_true;
    bool has_lists;      /* constant ones, which answer alike all through an ACL */
    bool has_unknown;    /* any other condition that can fail */
    bool changes_checks; /* so that they may give other results from here on */
};

struct reach {
    struct findings *findings;
    struct possible left; /* the results that get past the rules so far */
    const struct acl_rule *earlier[MOST_RULES_COMPARED];
    size_t earlier_count;
};

static struct possible anything(void)
{
    struct possible possible;
    for (size_t i = 0; i < MOST_KINDS_OF_CHECK; i++)
        possible.results[i] = ALL_RESULT_BITS;
    return possible;
}

static bool matches_everything(const struct acl_clause *clause)
{
    const struct list_item *first = clause->list.constant->first;
    return first && !first->negated && span_equal(first->written.bytes, SPAN("*")) &&
           clause->list.kind != LIST_STRINGS;
}

/* Neither a list that is expanded for each use, nor the keys of wildlsearch, are known at load. */
static bool has_fixed_items(const struct list *list, unsigned *lists_left)
{
    if (!list || *lists_left == 0)
        return false;
    --*lists_left;
    for (const struct list_item *item = list->first; item; item = item->next)
        if ((item->kind == LIST_ITEM_NAMED &&
             !has_fixed_items(item->named->constant, lists_left)) ||
            (item->kind == LIST_ITEM_SEARCH &&
             item->search.type->read_line == lsearch_read_expanded))
            return false;
    return true;
}

static bool is_constant_list(const struct acl_clause *clause)
{
    unsigned lists_left = MOST_LISTS_FOLLOWED;
    return clause->keyword->role == ACL_ROLE_LIST &&
           has_fixed_items(clause->list.constant, &lists_left);
}

/* Whether the clause has a say in whether its rule decides. Past endpass it decides either way. */
static bool guards(const struct acl_clause *clause)
{
    return clause && clause->keyword->role != ACL_ROLE_ENDPASS;
}

/* relayed_by and some controls name another client or other limits, and a called ACL may use them.
 */
static bool changes_checks(const struct acl_clause *clause)
{
    const enum acl_role role = clause->keyword->role;
    return role == ACL_ROLE_RELAY || role == ACL_ROLE_CALL ||
           (role == ACL_ROLE_CONTROL &&
            span_find_nocase(clause->written, SPAN("spf_")) < clause->written.length);
}

static void add_condition(struct guard *guard, const struct acl_clause *clause)
{
    const size_t kind = (size_t)(clause->keyword - acl_conditions);
    struct marked text;
    bool truth = true;
    if (clause->keyword->role == ACL_ROLE_CHECK && clause->results && kind < MOST_KINDS_OF_CHECK &&
        !guard->changes_checks)
        guard->possible.results[kind] &=
            clause->negated ? ~clause->results->results : clause->results->results;
    else if ((clause->keyword->role == ACL_ROLE_TRUTH &&
              template_is_constant(clause->template, &text) && parse_truth(text.bytes, &truth)) ||
             (is_constant_list(clause) && matches_everything(clause)))
        guard->is_never_true |= truth == clause->negated;
    else if (is_constant_list(clause))
        guard->has_lists = true;
    else
        guard->has_unknown = true;
}

static struct guard guard_of(const struct acl_rule *rule)
{
    struct guard guard = {.possible = anything()};
    for (const struct acl_clause *clause = rule->clauses; guards(clause); clause = clause->next) {
        if (acl_keyword_is_condition(clause->keyword))
            add_condition(&guard, clause);
        guard.changes_checks |= changes_checks(clause);
    }
    for (size_t i = 0; i < MOST_KINDS_OF_CHECK; i++)
        guard.is_never_true |= guard.possible.results[i] == 0;
    return guard;
}

static bool overlap(const struct possible *a, const struct possible *b)
{
    for (size_t i = 0; i < MOST_KINDS_OF_CHECK; i++)
        if (!(a->results[i] & b->results[i]))
            return false;
    return true;
}

static bool has_same_list(const struct acl_rule *rule, const struct acl_clause *wanted)
{
    struct marked text;
    struct marked wanted_text;
    for (const struct acl_clause *clause = rule->clauses; guards(clause); clause = clause->next)
        if (clause->keyword == wanted->keyword && clause->negated == wanted->negated &&
            template_is_constant(clause->template, &text) &&
            template_is_constant(wanted->template, &wanted_text) &&
            span_equal(text.bytes, wanted_text.bytes))
            return true;
    return false;
}

/* Whether the earlier rule, which has no unknown condition, holds whenever the later one does. */
static bool shadows(const struct acl_rule *earlier, const struct acl_rule *later,
                    const struct guard *later_guard)
{
    const struct guard guard = guard_of(earlier);
    for (size_t i = 0; i < MOST_KINDS_OF_CHECK; i++)
        if (later_guard->possible.results[i] & ~guard.possible.results[i])
            return false;
    for (const struct acl_clause *clause = earlier->clauses; guards(clause); clause = clause->next)
        if (is_constant_list(clause) && !matches_everything(clause) &&
            !has_same_list(later, clause))
            return false;
    return true;
}

static struct finding *report(const struct reach *reach, const struct acl_rule *rule,
                              const char *why, const struct acl_rule *culprit)
{
    return findings_add(reach->findings, FINDING_UNREACHABLE_RULE,
                        place_of_location(rule->location), "this %s rule %s%s",
                        acl_verb_name(rule->verb), why, culprit ? culprit->where : "");
}

static void check_effect(const struct reach *reach, const struct acl_rule *rule,
                         const struct guard *guard)
{
    if (guard->is_never_true) {
        report(reach, rule, "never applies: its conditions cannot all be true", NULL);
        return;
    }
    size_t i = 0;
    while (i < reach->earlier_count && !shadows(reach->earlier[i], rule, guard))
        i++;
    struct finding *finding = NULL;
    if (i < reach->earlier_count)
        finding =
            report(reach, rule, "never applies: all that it matches is decided by the rule at ",
                   reach->earlier[i]);
    else if (!overlap(&reach->left, &guard->possible))
        finding =
            report(reach, rule, "never applies: earlier rules decide all of its results", NULL);
    findings_suggest(reach->findings, finding, "move it up, or remove it");
}

/* Takes away what the rule decides. False if nothing gets past it. */
static bool pass_rule(struct reach *reach, const struct acl_rule *rule, const struct guard *guard)
{
    unsigned *left = reach->left.results;
    if (rule->verb == ACL_REQUIRE) {
        for (size_t i = 0; i < MOST_KINDS_OF_CHECK; i++)
            left[i] &= guard->possible.results[i];
        return !guard->is_never_true && overlap(&reach->left, &reach->left);
    }
    if (rule->verb == ACL_WARN || guard->is_never_true || guard->has_unknown)
        return true;
    if (reach->earlier_count < MOST_RULES_COMPARED)
        reach->earlier[reach->earlier_count++] = rule;
    size_t telling = 0;
    size_t kind = 0;
    for (size_t i = 0; i < MOST_KINDS_OF_CHECK; i++) {
        if (left[i] & ~guard->possible.results[i]) {
            telling++;
            kind = i;
        }
    }
    if (telling == 1 && !guard->has_lists)
        left[kind] &= ~guard->possible.results[kind];
    return telling > 0 || guard->has_lists;
}

void lint_reach(struct findings *findings, const struct acl *acl)
{
    struct reach reach = {findings, .left = anything()};
    const struct acl_rule *last = acl->rules;
    for (; last; last = last->next) {
        const struct guard guard = guard_of(last);
        if (last->verb != ACL_REQUIRE)
            check_effect(&reach, last, &guard);
        if (!pass_rule(&reach, last, &guard))
            break;
        if (guard.changes_checks) {
            reach.left = anything();
            reach.earlier_count = 0;
        }
    }
    for (const struct acl_rule *rule = last ? last->next : NULL; rule; rule = rule->next)
        findings_suggest(
            findings,
            report(&reach, rule, "is never reached: nothing gets past the rule at ", last),
            "move it up, or remove it");
}
