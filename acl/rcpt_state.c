/* Decides at load what the RCPT rules can leave for the DATA rules, and what each clause reads and
 * replaces of it. A daemon that may have missed a recipient defers a message only if a clause that
 * reads such state was reached. */
#include "acl/loader.h"
#include "acl/run.h"
#include "expand/operation.h"

/* ---- The ACLs that a stage can reach. */

enum { MOST_ACLS_FOLLOWED = 64 };

struct reach {
    const struct acl *acls[MOST_ACLS_FOLLOWED];
    size_t count;
    bool unknown; /* a name is expanded, or there are too many, so any ACL may run */
};

static bool is_listed(const struct reach *reach, const struct acl *acl)
{
    for (size_t i = 0; i < reach->count; i++)
        if (reach->acls[i] == acl)
            return true;
    return false;
}

static bool reaches(const struct reach *reach, const struct acl *acl)
{
    return reach->unknown || is_listed(reach, acl);
}

static void follow(struct reach *reach, const struct acl_call *call)
{
    if (!call || reaches(reach, call->target))
        return;
    if (call->target && reach->count < MOST_ACLS_FOLLOWED)
        reach->acls[reach->count++] = call->target;
    else
        reach->unknown = true;
}

static void find_reach(struct reach *reach, const struct acl_call *stage)
{
    follow(reach, stage);
    for (size_t i = 0; i < reach->count; i++)
        for (const struct acl_rule *rule = reach->acls[i]->rules; rule; rule = rule->next)
            for (const struct acl_clause *clause = rule->clauses; clause; clause = clause->next)
                follow(reach, clause->call);
}

/* ---- What the rules before DATA can leave. */

struct survey {
    struct rcpt_state *left;
    struct arena *arena;
    acl_check_fn *checks[SLOT_COUNT]; /* the function last seen to fill each slot */
    state_set mixed;                  /* the slots that can be filled in more than one way */
    bool adds_fields;
    bool stores_fields; /* a variable may hold a line that starts a field */
    bool failed;
};

static void add_field(struct survey *survey, struct span name)
{
    survey->failed |= !rcpt_state_add_field(survey->left, survey->arena, name);
}

/*
 * Notes the names of the fields in literal text. On entry, `at_name` says whether the text starts a
 * field; on return, whether the text after it would.
 */
static void add_written_fields(struct survey *survey, struct span text, bool *at_name)
{
    while (text.length) {
        const bool ends_line = span_holds(text, '\n');
        struct span line = span_split(&text, '\n');
        if (*at_name && span_consume(&line, SPAN(":"))) {
            survey->left->adds_any_field |= !span_holds(line, ':');
            (void)span_split(&line, ':'); /* drops ":at_start:" or ":at_end:" */
            line = span_trim_start(line);
        }
        if (*at_name && span_holds(line, ':'))
            add_field(survey, span_take(line, span_find(line, ':')));
        else if (*at_name && !ends_line && line.length && !span_holds(line, ' ') &&
                 !span_holds(line, '\t'))
            survey->left->adds_any_field = true; /* The rest of the name may be expanded. */
        *at_name = ends_line || (*at_name && line.length == 0);
    }
}

static void add_fields(struct survey *survey, const struct node *template, bool *at_name);

static void add_expanded_fields(struct survey *survey, const struct node *node, bool *at_name)
{
    const char *known =
        node->kind == NODE_VARIABLE ? node->variable->gives_fields : node->operation->gives_fields;
    const size_t first_branch = node->kind == NODE_ITEM ? node->operation->first_branch : 0;
    if (first_branch && node->count > first_branch) {
        const bool started_at_name = *at_name;
        *at_name = false;
        for (size_t i = first_branch; i < first_branch + 2; i++) {
            bool branch_at_name = started_at_name;
            add_fields(survey, node->arguments[i], &branch_at_name);
            *at_name |= branch_at_name;
        }
    } else if (*at_name && known) {
        for (struct span names = span_of(known); names.length;)
            add_field(survey, span_split(&names, ' '));
        /* Without a check, $spf_received is empty, so what follows may still be a name. */
        *at_name = node->kind == NODE_VARIABLE;
    } else {
        struct node alone = *node;
        alone.next = NULL;
        survey->left->adds_any_field |= *at_name || template_has_second_field(&alone);
    }
}

static void add_fields(struct survey *survey, const struct node *template, bool *at_name)
{
    for (const struct node *node = template; node; node = node->next) {
        if (node->kind == NODE_LITERAL)
            add_written_fields(survey, node->text.bytes, at_name);
        else
            add_expanded_fields(survey, node, at_name);
    }
}

static void note_check_item(void *found, const struct node *node)
{
    *(bool *)found |= node_makes_check(node);
}

static state_set checks_of(const struct acl_keyword *keyword)
{
    if (!keyword->check)
        return 0;
    const state_set own = STATE_OF_CHECK(keyword->slot);
    if (keyword->slot == SLOT_HELO)
        return own;
    return own | STATE_OF_CHECK(keyword->slot == SLOT_SENDER ? SLOT_LAST : SLOT_SENDERID);
}

/* Gives the slots that the clause can fill. */
static state_set survey_checks(struct survey *survey, const struct acl_clause *clause)
{
    const struct acl_keyword *keyword = clause->keyword;
    const state_set filled = checks_of(keyword);
    for (size_t slot = 0; slot < SLOT_COUNT; slot++) {
        if (!(filled & STATE_OF_CHECK(slot)))
            continue;
        if (survey->checks[slot] && survey->checks[slot] != keyword->check)
            survey->mixed |= STATE_OF_CHECK(slot);
        survey->checks[slot] = keyword->check;
    }
    /* An spf_ control changes the verdicts of the checks after it. */
    if (keyword->role == ACL_ROLE_CONTROL &&
        span_starts_with(clause->template->text.bytes, SPAN("spf_")))
        survey->mixed = ~(state_set)0;
    bool has_item = false;
    acl_clause_walk(clause, note_check_item, &has_item);
    const state_set of_items = has_item ? STATE_OF_CHECK(SLOT_LAST) : 0;
    survey->mixed |= of_items;
    return filled | of_items;
}

/* The variable that the clause sets; empty if it sets none that outlasts its run. */
static struct span variable_of(const struct acl_clause *clause)
{
    const struct acl_keyword *keyword = clause->keyword;
    return keyword->data_lifetime == LIFETIME_RUN ? clause->variable
                                                  : span_of(keyword->data_variable);
}

static void note_second_field(struct survey *survey, const struct acl_clause *clause)
{
    if (clause->keyword->role == ACL_ROLE_SET)
        survey->stores_fields |= template_has_second_field(clause->template);
    for (size_t i = 0; clause->call && i < clause->call->count; i++)
        survey->stores_fields |= template_has_second_field(clause->call->arguments[i]);
}

enum acl_use {
    USED_AT_MAIL,
    USED_AT_RCPT,
    /* No stage reaches the ACL, but Exim may run it by name at RCPT. Exim also reports when a
     * message's state is lost, and then any `set` defers the message, so such an ACL's `set`
     * clauses are not noted. */
    USED_BY_NAME,
};

static void survey_acl(struct survey *survey, const struct acl *acl, enum acl_use use)
{
    for (const struct acl_rule *rule = acl->rules; rule; rule = rule->next) {
        for (const struct acl_clause *clause = rule->clauses; clause; clause = clause->next) {
            const state_set filled = survey_checks(survey, clause);
            note_second_field(survey, clause);
            if (use == USED_AT_MAIL)
                continue;
            survey->left->checks |= filled;
            const struct span variable = variable_of(clause);
            if (variable.length && (use == USED_AT_RCPT || clause->keyword->role != ACL_ROLE_SET))
                survey->failed |= !rcpt_state_add_variable(survey->left, survey->arena, variable);
            if (acl_clause_adds_header(rule, clause)) {
                survey->adds_fields = true;
                add_fields(survey, clause->template, &(bool){true});
            }
        }
    }
}

static bool survey_rules(spfacl_config *config, struct rcpt_state *left)
{
    struct survey survey = {.left = left, .arena = &config->arena};
    struct reach reach[ACL_STAGES] = {0};
    for (size_t stage = 0; stage < ACL_STAGES; stage++)
        find_reach(&reach[stage], config->stages[stage]);
    for (const struct acl *acl = config->acls; acl; acl = acl->next) {
        if (reaches(&reach[SPFACL_STAGE_RCPT], acl))
            survey_acl(&survey, acl, USED_AT_RCPT);
        else if (reaches(&reach[SPFACL_STAGE_MAIL], acl))
            survey_acl(&survey, acl, USED_AT_MAIL);
        else if (!reaches(&reach[SPFACL_STAGE_DATA], acl))
            survey_acl(&survey, acl, USED_BY_NAME);
    }
    bool list_checks = false;
    for (const struct named_list *list = config->setup.named_lists; list; list = list->next)
        template_walk(list->template, note_check_item, &list_checks);
    left->varying_checks =
        (left->checks & survey.mixed) | (list_checks ? STATE_OF_CHECK(SLOT_LAST) : 0);
    /* A list's lookup or the mail server's own rule can also set the $spf_ variables. */
    if (config->stages[SPFACL_STAGE_RCPT])
        left->checks |= STATE_OF_CHECK(SLOT_LAST);
    left->adds_any_field |= survey.adds_fields && survey.stores_fields;
    /* The name that add_header gives to a text without one. */
    if (survey.adds_fields)
        add_field(&survey, SPAN("X-ACL-Warn"));
    return !survey.failed;
}

/* ---- What each clause reads and replaces. */

static void mark_call(const struct rcpt_state *left, struct acl_call *call)
{
    if (!call)
        return;
    call->reads = template_state_use(left, call->name).reads;
    for (size_t i = 0; i < call->count; i++)
        call->reads |= template_state_use(left, call->arguments[i]).reads;
}

static void mark_clause(const struct rcpt_state *left, struct acl_clause *clause)
{
    struct state_use *use = &clause->state_use;
    *use = template_state_use(left, clause->template);
    /* `authenticated` expands its list only for a client that has logged in. */
    if (clause->keyword->role == ACL_ROLE_LIST)
        use->replaces = 0;
    use->replaces |= checks_of(clause->keyword) | rcpt_state_of_variable(left, variable_of(clause));
    use->replaces &= ~STATE_OF_REST;
    mark_call(left, (struct acl_call *)clause->call);
}

static void free_tables(void *context)
{
    struct rcpt_state *left = context;
    hash_table_free(&left->variables);
    hash_table_free(&left->fields);
}

bool acl_note_rcpt_state(spfacl_config *config)
{
    struct rcpt_state *left = arena_alloc(&config->arena, sizeof *left);
    if (!left || !arena_own(&config->arena, left, free_tables) || !survey_rules(config, left))
        return false;
    config->setup.rcpt_state = left;
    /* This is the last step of compiling the rules, so it may cast their const away. */
    for (const struct acl *acl = config->acls; acl; acl = acl->next)
        for (const struct acl_rule *rule = acl->rules; rule; rule = rule->next)
            for (const struct acl_clause *clause = rule->clauses; clause; clause = clause->next)
                mark_clause(left, (struct acl_clause *)clause);
    for (size_t stage = 0; stage < ACL_STAGES; stage++)
        mark_call(left, (struct acl_call *)config->stages[stage]);
    for (struct named_list *list = config->setup.named_lists; list; list = list->next)
        list->reads = template_state_use(left, list->template).reads;
    return true;
}
