/* Finds each list and each lookup in a configuration, as far as they are known at load. */
#include "acl/rules.h"
#include "acl/run.h"
#include "expand/operation.h"
#include "inspect/lint/lint.h"

struct list_search {
    struct named_files files;
    struct place place;
    enum list_kind kind;     /* of the list that is being judged */
    const struct node *node; /* whose file's name is being judged */
};

static void take_list(struct list_search *search, const struct list *list)
{
    for (const struct list_item *item = list ? list->first : NULL; item; item = item->next)
        named_files_take_item(&search->files, search->place, list->kind, item);
}

static bool take_list_known_text(void *context, struct marked known_text)
{
    struct list_search *search = context;
    struct arena scratch = {0};
    struct error error;
    const struct list *list =
        list_compile((struct list_compiler){&scratch, search->files.setup, &error, search->kind,
                                            .skips_unknown = true},
                     known_text);
    search->files.findings->failed |= !list && error_is_no_memory(&error);
    take_list(search, list);
    arena_free(&scratch);
    return true;
}

static void take_known_texts(struct list_search *search, const struct node *template,
                             template_known_text_fn *take)
{
    struct error error;
    search->files.findings->failed |= !template_check_known_text(template, take, search, &error);
}

static void take_source(struct list_search *search, struct list_source source)
{
    search->kind = source.kind;
    if (source.constant)
        take_list(search, source.constant);
    else
        take_known_texts(search, source.template, take_list_known_text);
}

static bool take_name_known_text(void *context, struct marked known_text)
{
    struct list_search *search = context;
    struct named_files *files = &search->files;
    if (known_text.bytes.length && !marked_has_foreign(known_text))
        named_files_add(files, search->node->search.type ? &files->first : &files->optional,
                        (struct named_file){NULL, known_text.bytes, search->place, LIST_STRINGS,
                                            .search = search->node->search});
    return true;
}

static void visit_node(void *context, const struct node *node)
{
    struct list_search *search = context;
    const struct search_type *type = node->search.type;
    search->node = node;
    take_list(search, node->list);
    if (type && type->reads_file && !type->check)
        take_known_texts(search, node->arguments[1], take_name_known_text);
    else if (node->kind == NODE_TEST && strcmp(node->operation->name, "exists") == 0)
        take_known_texts(search, node->arguments[0], take_name_known_text);
}

static void take_rule(struct list_search *search, const struct acl_rule *rule)
{
    for (const struct acl_clause *clause = rule->clauses; clause; clause = clause->next) {
        search->place = place_of_location(clause->location);
        if (clause->keyword->role == ACL_ROLE_LIST || clause->keyword->role == ACL_ROLE_RELAY)
            take_source(search, clause->list);
        acl_clause_walk(clause, visit_node, search);
    }
}

void lint_lists(struct findings *findings, const spfacl_config *config)
{
    struct list_search search = {.files = {findings, .setup = &config->setup}};
    take_list(&search, config->setup.pass_hosts);
    for (const struct named_list *named = config->setup.named_lists; named; named = named->next) {
        search.place = place_of_location(((const struct acl_named_list *)named)->location);
        take_source(&search, (struct list_source){named->kind, named->template, named->constant});
        template_walk(named->template, visit_node, &search);
    }
    for (size_t stage = 0; stage < ACL_STAGES; stage++) {
        if (config->stages[stage]) {
            search.place = place_of_location(config->stages[stage]->location);
            template_walk(config->stages[stage]->name, visit_node, &search);
        }
    }
    for (const struct acl *acl = config->acls; acl; acl = acl->next)
        for (const struct acl_rule *rule = acl->rules; rule; rule = rule->next)
            take_rule(&search, rule);
    named_files_read(&search.files);
}
