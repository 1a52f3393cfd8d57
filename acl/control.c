/* The `control` modifier. Each control lasts until the stage is decided. */
#include "acl/loader.h"
#include "acl/run.h"
#include "base/error.h"
#include "lookup/exim_words.h"
#include "lookup/marked.h"

struct acl_control {
    const struct control_kind *kind;
    struct span text;
    unsigned number;
    struct ip_address address;
    bool is_expanded; /* the value is not constant, so it is read at each use */
};

struct control_kind {
    const char *name;
    bool (*read)(struct acl_control *control, struct error *error); /* NULL: takes no value */
    void (*apply)(struct acl_run *run, const struct acl_control *control);
};

static bool read_time(struct acl_control *control, struct error *error)
{
    return quantity_read_time(control->text, &control->number, error);
}

static bool read_limit(struct acl_control *control, struct error *error)
{
    return quantity_read_limit(control->text, &control->number, error);
}

static bool read_address(struct acl_control *control, struct error *error)
{
    return ip_parse_client(control->text, &control->address) ||
           error_set(error, "\"%.*s\" is not an IP address", EXCERPT(control->text));
}

static bool read_action(struct acl_control *control, struct error *error)
{
    return (control->text.length && span_is_printable(control->text)) ||
           error_set(error, "a Postfix action is one line of printable ASCII");
}

static void set_timeout(struct acl_run *run, const struct acl_control *control)
{
    run->expansion->lookup.spf.timeout_ms = control->number;
}

static void set_decision_timeout(struct acl_run *run, const struct acl_control *control)
{
    dns_view_limit_decision(run->expansion->lookup.checker.view, control->number);
}

static void set_void_limit(struct acl_run *run, const struct acl_control *control)
{
    run->expansion->lookup.spf.max_void_lookups = control->number;
}

static void set_client(struct acl_run *run, const struct acl_control *control)
{
    run->expansion->attempt.spf_client = control->address;
}

static void default_helo(struct acl_run *run, const struct acl_control *control)
{
    (void)control;
    struct expansion *expansion = run->expansion;
    if (expansion->lookup.helo.length == 0)
        expansion->lookup.helo =
            mail_address_parse(envelope_text(&expansion->envelope, ENVELOPE_SENDER)).domain;
}

static void observe_only(struct acl_run *run, const struct acl_control *control)
{
    (void)control;
    run->observe_only = true;
}

static void defer_if_permit(struct acl_run *run, const struct acl_control *control)
{
    (void)control;
    run->postfix.defer_if_permit = true;
}

static void set_action(struct acl_run *run, const struct acl_control *control)
{
    run->postfix.action = control->text;
}

static const struct control_kind kinds[] = {
    {.name = "spf_timeout", .read = read_time, .apply = set_timeout},
    {.name = "decision_timeout", .read = read_time, .apply = set_decision_timeout},
    {.name = "spf_max_void_lookups", .read = read_limit, .apply = set_void_limit},
    {.name = "spf_client", .read = read_address, .apply = set_client},
    {.name = "spf_helo_from_sender", .read = NULL, .apply = default_helo},
    {.name = "observe_only", .read = NULL, .apply = observe_only},
    {.name = "defer_if_permit", .read = NULL, .apply = defer_if_permit},
    {.name = "postfix_action", .read = read_action, .apply = set_action},
};

static bool read_value(struct acl_control *control, struct error *error)
{
    const struct control_kind *kind = control->kind;
    if (!kind->read)
        return control->text.length == 0 || error_set(error, "%s takes no value", kind->name);
    return kind->read(control, error) || error_prefix(error, "after \"%s/\": ", kind->name);
}

static bool check_own(struct marked text, struct error *error)
{
    return !marked_has_foreign(text) ||
           error_set(error, "text from the sender cannot be part of a control");
}

static bool check_known_text(void *error, struct marked known_text)
{
    return split_is_unknown(known_text) || check_own(known_text, error);
}

bool acl_prepare_control(const struct template_compiler *compiler, struct acl_clause *clause)
{
    const struct node *first = clause->template;
    struct marked text;
    struct acl_control *control = arena_alloc(compiler->arena, sizeof *control);
    if (!control)
        return error_no_memory(compiler->error);
    clause->control = control;
    control->is_expanded = !template_is_constant(first, &text);
    if (control->is_expanded &&
        (first->kind != NODE_LITERAL || !span_holds(first->text.bytes, '/')))
        return error_set(compiler->error, "a control's name cannot hold variables or expansions");
    if (control->is_expanded)
        text = first->text;
    if (!arena_copy(compiler->arena, text.bytes, &control->text))
        return error_no_memory(compiler->error);
    struct nearest nearest = {.word = span_split(&control->text, '/')};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        control->kind = &kinds[i];
        if (span_equal(nearest.word, span_of(kinds[i].name)))
            return control->is_expanded
                       ? template_check_known_text(first, check_known_text, compiler->error,
                                                   compiler->error)
                       : read_value(control, compiler->error);
        nearest_offer(&nearest, kinds[i].name);
    }
    return exim_or_nearest(EXIM_CONTROL, &nearest, "control", compiler->error);
}

enum outcome acl_apply_control(struct acl_run *run, const struct acl_clause *clause,
                               struct marked value)
{
    struct lookup_context *lookup = &run->expansion->lookup;
    struct acl_control control = *clause->control;
    if (control.is_expanded) {
        control.text = span_drop(value.bytes, span_find(value.bytes, '/') + 1);
        TRY(outcome_of(check_own(value, &lookup->error) && read_value(&control, &lookup->error)));
        if (control.kind->apply == set_action)
            TRY(lookup_allocated(lookup, expansion_keep_for_good(run->expansion, &control.text)));
    }
    control.kind->apply(run, &control);
    return OUTCOME_DONE;
}
