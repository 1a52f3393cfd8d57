#include "lookup/keyed.h"

#include "lookup/key.h"
#include "lookup/spelling.h"

bool keyed_add_plain(struct indexed_file *file, struct arena *scratch, struct span key,
                     uint32_t rank, struct error *error)
{
    return (key_make(scratch, key, KEY_USUAL, &key) && index_add_key(&file->index, key, rank)) ||
           error_no_memory(error);
}

bool keyed_add_wild(struct indexed_file *file, struct arena *scratch, struct span key,
                    uint32_t rank, struct error *error)
{
    if (span_consume(&key, SPAN("*")))
        return (key_make(scratch, key, KEY_USUAL, &key) &&
                index_add_suffix(&file->index, key, rank)) ||
               error_no_memory(error);
    if (!span_starts_with(key, SPAN("^")))
        return keyed_add_plain(file, scratch, key, rank, error);
    const struct pattern *pattern = pattern_compile(&file->arena, marked_own(key), true, error);
    return pattern && (file_add_unindexed(file, rank, pattern) || error_no_memory(error));
}

enum outcome keyed_find(struct lookup_context *context, const struct indexed_file *file,
                        struct span key, uint32_t *rank)
{
    const struct marked given = marked_foreign(key);
    struct pattern_search search;
    TRY(lookup_allocated(context, key_make(&context->arena, key, KEY_USUAL, &key)));
    *rank = index_find_text(&file->index, key);
    for (const struct file_entry *entry = file->unindexed; entry && entry->rank < *rank;
         entry = entry->next) {
        TRY(spelling_match(context, entry->compiled, given, &search));
        if (search.capture_count)
            *rank = entry->rank;
    }
    return OUTCOME_DONE;
}
