/* Adds and finds the text keys of lookup files and tables: plain ones, *suffix and ^pattern. */
#include "lookup/file.h"

#include "lookup/search.h"

/* A key that the index cannot hold: a pattern, or a template to expand at each use. */
struct slow_key {
    const struct pattern *pattern; /* NULL for a template */
    struct span template;
};

static bool add_slow(struct indexed_file *file, struct slow_key key, uint32_t rank,
                     struct error *error)
{
    struct slow_key *kept = arena_alloc(&file->arena, sizeof *kept);
    if (kept)
        *kept = key;
    return (kept && file_add_unindexed(file, rank, kept)) || error_no_memory(error);
}

bool keyed_add_template(struct indexed_file *file, struct span text, uint32_t rank,
                        struct error *error)
{
    return (arena_copy(&file->arena, text, &text) || error_no_memory(error)) &&
           add_slow(file, (struct slow_key){.template = text}, rank, error);
}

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
    return pattern && add_slow(file, (struct slow_key){.pattern = pattern}, rank, error);
}

/* `given` is the subject as it came, and `key` is its form for comparison. */
static enum outcome try_slow(struct lookup_context *context, const struct slow_key *slow,
                             struct marked given, struct span key, bool *fits)
{
    const struct pattern *pattern = slow->pattern;
    struct pattern_search search;
    struct marked text;
    if (!pattern) {
        TRY(context->expand_key(context, slow->template, NULL, &text));
        if (marked_syntax(text, 0) != '^') {
            const bool is_suffix = marked_consume(&text, SPAN("*"));
            TRY(lookup_allocated(context,
                                 key_make(&context->arena, text.bytes, KEY_USUAL, &text.bytes)));
            *fits = (is_suffix ? span_ends_with_nocase : span_equal)(key, text.bytes);
            return OUTCOME_DONE;
        }
        pattern = pattern_compile(&context->arena, text, true, &context->error);
        TRY(outcome_of(pattern != NULL));
    }
    TRY(spelling_match(context, pattern, given, &search));
    *fits = search.capture_count > 0;
    return OUTCOME_DONE;
}

enum outcome keyed_find(struct lookup_context *context, const struct indexed_file *file,
                        struct span key, uint32_t *rank)
{
    const struct marked given = marked_foreign(key);
    TRY(lookup_allocated(context, key_make(&context->arena, key, KEY_USUAL, &key)));
    *rank = index_find_text(&file->index, key);
    for (const struct file_entry *entry = file->unindexed; entry && entry->rank < *rank;
         entry = entry->next) {
        bool fits = false;
        TRY(try_slow(context, entry->compiled, given, key, &fits));
        if (fits)
            *rank = entry->rank;
    }
    return OUTCOME_DONE;
}
