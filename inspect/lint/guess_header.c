/*
 * Warns of rules that add X-SPF-Guess but no Received-SPF. After a guess, $spf_received is an
 * X-SPF-Guess field, and without a true Received-SPF later filters believe one that the sender
 * wrote. A guess is made only where the true result is none, so the true field must be added for
 * none.
 */
#include "acl/rules.h"
#include "acl/run.h"
#include "expand/operation.h"
#include "inspect/lint/lint.h"
#include "lookup/limits.h"

/* A clause that adds Received-SPF or X-SPF-Guess. */
struct stamp {
    const struct acl *acl;
    const struct acl_rule *rule;
    const struct acl_clause *clause;
    bool is_guess;
};

struct visit {
    const struct acl *acl;
    bool after_guess;
    bool leaves_guess;
};

struct search_for_stamps {
    bool has_default_rule;
    bool may_be_guess; /* the latest check may have been a guess */
    struct buffer stamps;
    struct buffer visits;
};

struct mentions {
    bool received;
    bool literal_field;
};

static void note_mention(void *context, const struct node *node)
{
    struct mentions *mentions = context;
    const struct span text = node->text.bytes;
    if (node->kind == NODE_VARIABLE) {
        mentions->received |= strcmp(node->variable->name, "spf_received") == 0;
    } else if (node->kind == NODE_LITERAL) {
        const size_t at = span_find_nocase(text, SPAN("Received-SPF:"));
        mentions->literal_field |= at < text.length && (at == 0 || text.data[at - 1] != '-');
    }
}

/* What the clauses so far say, in one rule. */
struct rule_state {
    bool may_be_guess;
    bool is_conditional;
    bool excludes_none;
};

static void follow_acl(struct search_for_stamps *search, const struct acl *acl, unsigned depth);

static void follow_check(struct search_for_stamps *search, struct rule_state *state,
                         const struct acl_clause *clause)
{
    const bool guesses = clause->keyword->check == acl_check_guess || search->has_default_rule;
    state->may_be_guess = guesses;
    search->may_be_guess = guesses || (search->may_be_guess && state->is_conditional);
    if (!guesses && clause->results)
        state->excludes_none |= (clause->results->results >> SPF_NONE & 1) == clause->negated;
}

static void note_stamps(struct search_for_stamps *search, const struct rule_state *state,
                        struct stamp stamp)
{
    struct mentions mentions = {0};
    const bool adds = acl_clause_adds_header(stamp.rule, stamp.clause);
    /* A true field may be kept in a variable, to be added later. */
    if (state->excludes_none || (!adds && stamp.clause->keyword->role != ACL_ROLE_SET))
        return;
    acl_clause_walk(stamp.clause, note_mention, &mentions);
    stamp.is_guess = state->may_be_guess && !mentions.literal_field;
    if (mentions.literal_field || (mentions.received && (adds || !stamp.is_guess)))
        buffer_add(&search->stamps, (struct span){(const char *)&stamp, sizeof stamp});
}

static void follow_rule(struct search_for_stamps *search, const struct acl *acl,
                        const struct acl_rule *rule, unsigned depth)
{
    const bool refuses =
        rule->verb == ACL_DENY || rule->verb == ACL_DEFER || rule->verb == ACL_DROP;
    struct rule_state state = {.may_be_guess = search->may_be_guess};
    for (const struct acl_clause *clause = rule->clauses; clause; clause = clause->next) {
        if (clause->keyword->role == ACL_ROLE_CHECK && clause->keyword->slot == SLOT_SENDER) {
            follow_check(search, &state, clause);
        } else if (clause->call && clause->call->target) {
            const bool if_not_called = search->may_be_guess && state.is_conditional;
            search->may_be_guess = state.may_be_guess;
            follow_acl(search, clause->call->target, depth + 1);
            state.may_be_guess = search->may_be_guess;
            search->may_be_guess |= if_not_called;
        } else if (!refuses && clause->keyword->role != ACL_ROLE_MESSAGE) {
            note_stamps(search, &state, (struct stamp){acl, rule, .clause = clause});
        }
        state.is_conditional |= acl_keyword_is_condition(clause->keyword);
    }
    /* A message is expanded last, wherever it is written. */
    for (const struct acl_clause *clause = rule->clauses; clause; clause = clause->next)
        if (clause->keyword->role == ACL_ROLE_MESSAGE)
            note_stamps(search, &state, (struct stamp){acl, rule, .clause = clause});
}

static struct visit *visits_of(const struct search_for_stamps *search)
{
    return (struct visit *)(void *)search->visits.data;
}

static void follow_acl(struct search_for_stamps *search, const struct acl *acl, unsigned depth)
{
    const size_t count = search->visits.length / sizeof(struct visit);
    const struct visit visit = {acl, search->may_be_guess, search->may_be_guess};
    for (size_t i = 0; i < count; i++) {
        const struct visit *known = &visits_of(search)[i];
        if (known->acl == acl && known->after_guess == visit.after_guess) {
            search->may_be_guess = known->leaves_guess;
            return;
        }
    }
    buffer_add(&search->visits, (struct span){(const char *)&visit, sizeof visit});
    if (search->visits.failed || depth > LIMIT_ACL_DEPTH)
        return;
    for (const struct acl_rule *rule = acl->rules; rule; rule = rule->next)
        follow_rule(search, acl, rule, depth);
    visits_of(search)[count].leaves_guess = search->may_be_guess;
}

/* Whether one message can get the fields of both clauses. */
static bool go_together(const struct stamp *a, const struct stamp *b)
{
    const struct stamp *first = a < b ? a : b;
    return a->acl != b->acl || a->rule == b->rule || first->rule->verb != ACL_ACCEPT;
}

static void check_stamp(struct findings *findings, const struct search_for_stamps *search,
                        const struct stamp *guess)
{
    const struct stamp *stamps = (const struct stamp *)(const void *)search->stamps.data;
    for (size_t i = 0; i < search->stamps.length / sizeof *stamps; i++)
        if (!stamps[i].is_guess && go_together(&stamps[i], guess))
            return;
    findings_suggest(
        findings,
        findings_add(
            findings, FINDING_GUESS_REPLACES_HEADER,
            place_of_clause(guess->clause, SPAN("spf_received")),
            "for a domain without a record this adds X-SPF-Guess, and no rule adds a true "
            "Received-SPF; a filter such as OpenDMARC then believes one that the sender wrote"),
        search->has_default_rule ? "remove spf_default_rule, or add \"Received-SPF: none\" when "
                                   "$spf_result_guessed is yes"
                                 : "before this rule, add \"warn spf = *\" with \"add_header = "
                                   ":at_start:$spf_received\"");
}

void lint_guess_header(struct findings *findings, const spfacl_config *config)
{
    struct search_for_stamps search = {.has_default_rule = config->setup.default_record.length > 0};
    for (size_t stage = 0; stage < ACL_STAGES; stage++)
        if (config->stages[stage] && config->stages[stage]->target)
            follow_acl(&search, config->stages[stage]->target, 0);
    const struct stamp *stamps = (const struct stamp *)(const void *)search.stamps.data;
    for (size_t i = 0; i < search.stamps.length / sizeof *stamps; i++)
        if (stamps[i].is_guess)
            check_stamp(findings, &search, &stamps[i]);
    findings->failed |= search.stamps.failed || search.visits.failed;
    buffer_free(&search.stamps);
    buffer_free(&search.visits);
}
