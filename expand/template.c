/* Looking at a compiled template without running it. */
#include "expand/template.h"

#include "expand/operation.h"
#include "lookup/file.h"
#include "lookup/marked.h"

bool template_is_constant(const struct node *template, struct marked *text)
{
    if (template && (template->kind != NODE_LITERAL || template->next))
        return false;
    *text = template ? template->text : marked_own(SPAN(""));
    return true;
}

void template_walk(const struct node *template, template_visit_fn *visit, void *context)
{
    for (const struct node *node = template; node; node = node->next) {
        visit(context, node);
        for (size_t i = 0; i < node->count; i++)
            template_walk(node->arguments[i], visit, context);
        template_walk(node->replacement, visit, context);
    }
}

static void note_second_field(void *found, const struct node *node)
{
    struct span text = node->kind == NODE_LITERAL ? node->text.bytes : SPAN("");
    for (span_split(&text, '\n'); text.length; span_split(&text, '\n'))
        *(bool *)found |= !ascii_is_space(text.data[0]);
}

bool template_has_second_field(const struct node *template)
{
    bool found = false;
    template_walk(template, note_second_field, &found);
    return found;
}

static bool comes_from_sender(const struct node *node)
{
    if (node->kind == NODE_VARIABLE)
        return node->variable->foreign;
    return node->operation->is_operator && node->arguments[0] &&
           node->arguments[0]->kind != NODE_LITERAL && comes_from_sender(node->arguments[0]);
}

static bool check_known_text(const struct node *template, template_known_text_fn *check,
                             void *context, struct error *error)
{
    struct marked_buffer known_text = {0};
    for (const struct node *node = template; node; node = node->next) {
        if (node->kind == NODE_LITERAL)
            marked_add(&known_text, node->text);
        else
            marked_add(&known_text,
                       marked_foreign(comes_from_sender(node) ? SPAN("x") : SPAN(SPLIT_UNKNOWN)));
    }
    const bool valid = marked_failed(&known_text) ? error_no_memory(error)
                                                  : check(context, marked_view(&known_text, 0));
    marked_free(&known_text);
    return valid;
}

bool template_check_known_text(const struct node *template, template_known_text_fn *check,
                               void *context, struct error *error)
{
    if (!template || template->next || template->kind != NODE_ITEM ||
        template->operation->first_branch == 0)
        return check_known_text(template, check, context, error);
    for (size_t i = template->operation->first_branch; i < template->count; i++)
        if (!template_check_known_text(template->arguments[i], check, context, error))
            return false;
    return true;
}

static bool check_file_name(void *error, struct marked known_text)
{
    for (size_t i = 0; i < known_text.bytes.length; i++)
        if (marked_is_foreign(known_text, i) && known_text.bytes.data[i] != SPLIT_UNKNOWN[0])
            return file_check_name(known_text, error);
    return true;
}

bool template_check_file_name(const struct node *name, struct error *error)
{
    return template_check_known_text(name, check_file_name, error, error);
}

static bool check_list(void *context, struct marked known_text)
{
    struct list_compiler compiler = *(const struct list_compiler *)context;
    struct arena scratch = {0};
    compiler.arena = &scratch;
    compiler.skips_unknown = true;
    const bool valid = list_compile(compiler, known_text) != NULL;
    arena_free(&scratch);
    return valid;
}

bool list_source_prepare(const struct template_compiler *compiler, struct list_source *source)
{
    struct list_compiler lists = {.arena = compiler->arena,
                                  .setup = compiler->setup,
                                  .error = compiler->error,
                                  .kind = source->kind};
    struct marked text;
    if (!template_is_constant(source->template, &text))
        return template_check_known_text(source->template, check_list, &lists, compiler->error);
    source->constant = list_compile(lists, text);
    return source->constant != NULL;
}
