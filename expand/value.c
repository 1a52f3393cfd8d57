/* Builds the values of templates on a stack, within the limits on their size. */
#include "expand/expansion.h"
#include "lookup/limits.h"

enum outcome expansion_spend(struct expansion *expansion, size_t bytes)
{
    expansion->attempt.bytes += bytes;
    if (expansion->attempt.bytes > LIMIT_RUN_BYTES)
        return LOOKUP_FAIL(&expansion->lookup, "the rules handle more than %d bytes of text",
                           LIMIT_RUN_BYTES);
    return OUTCOME_DONE;
}

enum outcome expansion_push(struct expansion *expansion, struct marked part)
{
    if (expansion_top(expansion) + part.bytes.length > LIMIT_VALUE_BYTES)
        return LOOKUP_FAIL(&expansion->lookup, "an expansion is longer than %d bytes",
                           LIMIT_VALUE_BYTES);
    marked_add(&expansion->stack, part);
    return OUTCOME_DONE;
}

enum outcome expansion_pop(struct expansion *expansion, size_t start, struct marked *value)
{
    struct lookup_context *lookup = &expansion->lookup;
    return lookup_allocated(lookup, marked_finish(&expansion->stack, start, &lookup->arena, value));
}

enum outcome expansion_keep_scratch(struct expansion *expansion, bool foreign, struct marked *value)
{
    *value = (struct marked){.foreign = foreign};
    return lookup_keep_scratch(&expansion->lookup, &value->bytes);
}

bool expansion_keep_for_good(struct expansion *expansion, struct span *text)
{
    struct span *kept = hash_table_find_named(&expansion->lasting_texts, *text);
    if (!kept) {
        kept = arena_alloc(&expansion->lasting, sizeof *kept);
        if (!kept || !arena_copy(&expansion->lasting, *text, kept) ||
            !hash_table_add_named(&expansion->lasting_texts, kept))
            return false;
    }
    *text = *kept;
    return true;
}
