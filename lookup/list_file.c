#include "lookup/list_file.h"

/* A local part may hold "#", so there a comment starts only after white space. */
static struct marked without_comment(struct span line, enum list_kind kind)
{
    const bool anywhere = kind != LIST_ADDRESSES && kind != LIST_LOCAL_PARTS;
    size_t end = 0;
    while (end < line.length &&
           !(line.data[end] == '#' && (anywhere || end == 0 || ascii_is_space(line.data[end - 1]))))
        end++;
    return marked_own(span_trim(span_take(line, end)));
}

static unsigned variant_of(enum list_kind kind, const struct list_item *naming)
{
    return 2 * kind + naming->caseful;
}

static struct list_compiler compiler_for(struct lookup_context *context, unsigned variant,
                                         struct arena *arena)
{
    return (struct list_compiler){.arena = arena,
                                  .setup = context->setup,
                                  .error = &context->error,
                                  .kind = (enum list_kind)(variant / 2),
                                  .caseful = variant % 2,
                                  .in_file = true};
}

static bool keep_item(struct list_compiler compiler, struct indexed_file *file, struct marked text,
                      uint32_t rank)
{
    struct list_item *item = arena_alloc(&file->arena, sizeof *item);
    compiler.arena = &file->arena;
    if (!item || !file_add_unindexed(file, rank, item))
        return error_no_memory(compiler.error);
    return list_compile_item(&compiler, text, item);
}

static bool read_line(struct lookup_context *context, struct indexed_file *file,
                      const struct file_line *line)
{
    const struct list_compiler compiler = compiler_for(context, line->variant, line->scratch);
    const struct marked text = without_comment(line->text, compiler.kind);
    struct list_item item;
    bool added = false;
    if (text.bytes.length == 0)
        return true;
    if (!list_compile_item(&compiler, text, &item))
        return false;
    file->ends_negated = item.negated;
    /* The first of these is also tried in its turn, since that is when the names are needed. */
    if (item.kind == LIST_ITEM_SUFFIX && item.of_host_name && !file->index.suffix_bound &&
        !keep_item(compiler, file, text, line->rank))
        return false;
    if (item.kind == LIST_ITEM_EQUAL)
        added = index_add_key(&file->index, item.key, line->rank);
    else if (item.kind == LIST_ITEM_SUFFIX)
        added = index_add_suffix(&file->index, item.key, line->rank);
    else if (item.kind == LIST_ITEM_NETWORK)
        added = index_add_network(&file->index, &item.network, line->rank);
    else
        return keep_item(compiler, file, text, line->rank);
    return added || error_no_memory(&context->error);
}

enum outcome list_file_open(struct lookup_context *context, enum list_kind kind,
                            const struct list_item *naming, const struct indexed_file **file)
{
    return file_cache_open(context, marked_own(naming->key), read_line, variant_of(kind, naming),
                           file);
}

enum outcome list_file_item(struct lookup_context *context, enum list_kind kind,
                            const struct list_item *naming, struct span text_at_rank,
                            struct list_item *item)
{
    const struct list_compiler compiler =
        compiler_for(context, variant_of(kind, naming), &context->arena);
    const struct marked text = without_comment(span_split(&text_at_rank, '\n'), kind);
    return outcome_of(list_compile_item(&compiler, text, item));
}
