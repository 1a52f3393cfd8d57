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

static bool comes_from_sender(const struct node *node)
{
    if (node->kind == NODE_VARIABLE)
        return node->variable->foreign;
    return node->operation->is_operator && node->arguments[0] &&
           node->arguments[0]->kind != NODE_LITERAL && comes_from_sender(node->arguments[0]);
}

static bool check_sketch(const struct node *template, template_sketch_fn *check, void *context,
                         struct error *error)
{
    struct marked_buffer sketch = {0};
    for (const struct node *node = template; node; node = node->next) {
        if (node->kind == NODE_LITERAL)
            marked_add(&sketch, node->text);
        else
            marked_add(&sketch,
                       marked_foreign(comes_from_sender(node) ? SPAN("x") : SPAN(SPLIT_UNKNOWN)));
    }
    const bool valid =
        marked_failed(&sketch) ? error_no_memory(error) : check(context, marked_view(&sketch, 0));
    marked_free(&sketch);
    return valid;
}

bool template_check_sketches(const struct node *template, template_sketch_fn *check, void *context,
                             struct error *error)
{
    if (!template || template->next || template->kind != NODE_ITEM ||
        template->operation->first_branch == 0)
        return check_sketch(template, check, context, error);
    for (size_t i = template->operation->first_branch; i < template->count; i++)
        if (!template_check_sketches(template->arguments[i], check, context, error))
            return false;
    return true;
}

static bool check_file_name(void *error, struct marked sketch)
{
    for (size_t i = 0; i < sketch.bytes.length; i++)
        if (marked_is_foreign(sketch, i) && sketch.bytes.data[i] != SPLIT_UNKNOWN[0])
            return file_check_name(sketch, error);
    return true;
}

bool template_check_file_name(const struct node *name, struct error *error)
{
    return template_check_sketches(name, check_file_name, error, error);
}

static bool check_list(void *context, struct marked sketch)
{
    struct list_compiler compiler = *(const struct list_compiler *)context;
    struct arena scratch = {0};
    compiler.arena = &scratch;
    compiler.skips_unknown = true;
    const bool valid = list_compile(compiler, sketch) != NULL;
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
        return template_check_sketches(source->template, check_list, &lists, compiler->error);
    source->constant = list_compile(lists, text);
    return source->constant != NULL;
}
