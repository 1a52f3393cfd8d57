/* The modifiers of rules, such as set and logwrite. To add one, add a row to the table. */
#include "acl/run.h"
#include "lookup/marked.h"

/* Drops Exim's choice of logs, such as ":main,reject:", since spfacl has only one log. */
static bool drop_log_names(struct marked *text, struct error *error)
{
    if (!marked_consume(text, SPAN(":")))
        return true;
    const size_t end = marked_find(*text, ':');
    for (struct span names = span_take(text->bytes, end); names.length;) {
        const struct span name = span_split(&names, ',');
        if (!span_equal(name, SPAN("main")) && !span_equal(name, SPAN("reject")) &&
            !span_equal(name, SPAN("panic")))
            return error_set(error, "unknown log \"%.*s\"; the logs are main, reject and panic",
                             EXCERPT(name));
    }
    *text = marked_drop(*text, end + 1);
    return true;
}

static bool check_log_text(void *error, struct marked known_text)
{
    return split_is_unknown(known_text) || drop_log_names(&known_text, error);
}

static bool prepare_logwrite(const struct template_compiler *compiler, struct acl_clause *clause)
{
    return template_check_known_text(clause->template, check_log_text, compiler->error,
                                     compiler->error);
}

static enum outcome write_log(struct acl_run *run, const struct acl_clause *clause,
                              struct marked text)
{
    (void)clause;
    TRY(outcome_of(drop_log_names(&text, &run->expansion->lookup.error)));
    return acl_run_log(run, span_trim_start(text.bytes));
}

static bool prepare_header(const struct template_compiler *compiler, struct acl_clause *clause)
{
    return template_check_known_text(clause->template, acl_check_header_text, compiler->error,
                                     compiler->error);
}

static enum outcome add_header(struct acl_run *run, const struct acl_clause *clause,
                               struct marked text)
{
    (void)clause;
    return acl_run_add_headers(run, text);
}

static enum outcome set_variable(struct acl_run *run, const struct acl_clause *clause,
                                 struct marked value)
{
    struct lookup_context *lookup = &run->expansion->lookup;
    const enum lifetime lifetime =
        span_starts_with(clause->variable, SPAN("acl_c")) ? LIFETIME_CONNECTION : LIFETIME_MESSAGE;
    return lookup_allocated(lookup, store_assign(&run->expansion->store, &lookup->arena,
                                                 clause->variable, lifetime, value));
}

static enum outcome modify(struct acl_run *run, const struct acl_clause *clause,
                           enum acl_answer *answer)
{
    struct marked value;
    TRY(expand(run->expansion, clause->template, &value));
    run->detail = value.bytes;
    *answer = ACL_HOLDS;
    return clause->keyword->apply(run, clause, value);
}

const struct acl_keyword acl_modifiers[] = {
    {.name = "message", .role = ACL_ROLE_MESSAGE},
    {.name = "log_message", .role = ACL_ROLE_LOG_MESSAGE},
    {.name = "logwrite",
     .role = ACL_ROLE_LOGWRITE,
     .run = modify,
     .prepare = prepare_logwrite,
     .apply = write_log},
    {.name = "add_header",
     .role = ACL_ROLE_ADD_HEADER,
     .run = modify,
     .prepare = prepare_header,
     .apply = add_header},
    {.name = "endpass", .role = ACL_ROLE_ENDPASS},
    {.name = "set", .role = ACL_ROLE_SET, .run = modify, .apply = set_variable},
    {.name = "control",
     .role = ACL_ROLE_CONTROL,
     .run = modify,
     .prepare = acl_prepare_control,
     .apply = acl_apply_control},
    {0},
};
