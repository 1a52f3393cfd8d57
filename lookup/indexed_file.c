#include "lookup/indexed_file.h"

#include "lookup/limits.h"

enum {
    TEXT_SLICE_BYTES = 1 << 20,
    INDEX_SLICE_BYTES = 64 << 10,
    SHORTEST_USUAL_LINE = 8,
};

bool file_add_unindexed(struct indexed_file *file, uint32_t rank, const void *compiled)
{
    struct file_entry *entry = arena_alloc(&file->arena, sizeof *entry);
    if (!entry)
        return false;
    *entry = (struct file_entry){.rank = rank, .compiled = compiled};
    *(file->last_unindexed ? &file->last_unindexed->next : &file->unindexed) = entry;
    file->last_unindexed = entry;
    return true;
}

struct span file_text_at(const struct indexed_file *file, uint32_t rank)
{
    return span_drop(buffer_span(&file->text), rank);
}

void indexed_file_free(struct indexed_file *file)
{
    buffer_free(&file->text);
    index_free(&file->index);
    arena_free(&file->arena);
    *file = (struct indexed_file){0};
}

bool file_reading_begin(struct file_reading *reading, struct error *error)
{
    return text_source_open(&reading->source, reading->path, LIMIT_LOOKUP_FILE_BYTES, error);
}

static enum outcome read_text(struct lookup_context *context, struct file_reading *reading)
{
    struct buffer *text = &reading->content.text;
    const size_t known = text->length;
    const enum outcome outcome =
        text_source_read(&reading->source, TEXT_SLICE_BYTES, text, &context->error);
    for (struct span rest = span_drop(buffer_span(text), known); rest.length;)
        reading->line_count += span_split(&rest, '\n').length > 0;
    TRY(outcome);
    buffer_truncate(text, text_plain_spaces(text->data, text->length));
    reading->has_text = true;
    /* A table that grows moves all its entries at once, which no slice could hold. */
    const size_t most = text->length / SHORTEST_USUAL_LINE;
    return lookup_allocated(
        context, hash_table_reserve(&reading->content.index.entries,
                                    reading->line_count < most ? reading->line_count : most));
}

static enum outcome index_lines(struct lookup_context *context, struct file_reading *reading,
                                struct arena *scratch)
{
    const struct span text = buffer_span(&reading->content.text);
    const size_t pause_at = reading->indexed_bytes + INDEX_SLICE_BYTES;
    struct file_line line = {.variant = reading->variant, .scratch = scratch};
    for (struct span rest = span_drop(text, reading->indexed_bytes); rest.length;) {
        reading->indexed_bytes = text.length - rest.length;
        if (reading->indexed_bytes > pause_at)
            return OUTCOME_WAIT;
        const unsigned number = ++reading->indexed_lines;
        line.rank = (uint32_t)reading->indexed_bytes;
        line.text = span_trim_end(span_split(&rest, '\n'));
        if (span_find(line.text, '\0') < line.text.length)
            return LOOKUP_FAIL(context, "%s:%u: a NUL byte; this is not a text file", reading->path,
                               number);
        if (line.text.length && !reading->reader(context, &reading->content, &line))
            return outcome_of(error_locate(&context->error, reading->path, number));
        arena_reset(scratch);
    }
    return OUTCOME_DONE;
}

enum outcome file_reading_advance(struct lookup_context *context, struct file_reading *reading)
{
    if (!reading->has_text)
        TRY(read_text(context, reading));
    struct arena scratch = {0};
    const enum outcome outcome = index_lines(context, reading, &scratch);
    arena_free(&scratch);
    return outcome;
}

void file_reading_free(struct file_reading *reading)
{
    text_source_close(&reading->source);
    indexed_file_free(&reading->content);
}
