/* The lookups that read "key: value" files. */
#include "lookup/file.h"
#include "lookup/marked.h"
#include "lookup/search.h"

static bool starts_entry(struct span line)
{
    return line.data[0] != '#' && !ascii_is_space(line.data[0]);
}

/* Leaves the first line of the value in `line`. A quoted key is copied into the arena. */
static enum outcome take_key(struct lookup_context *context, struct arena *arena, struct span *line,
                             struct span *key)
{
    if (line->data[0] == '"') {
        quoting_take_string(line, &context->scratch);
        const bool kept =
            !context->scratch.failed && arena_copy(arena, buffer_span(&context->scratch), key);
        buffer_clear(&context->scratch);
        TRY(lookup_allocated(context, kept));
    } else {
        size_t end = 0;
        while (end < line->length && line->data[end] != ':' && !ascii_is_space(line->data[end]))
            end++;
        *key = span_take(*line, end);
        *line = span_drop(*line, end);
    }
    *line = span_trim_start(*line);
    if (span_consume(line, SPAN(":")))
        *line = span_trim_start(*line);
    return OUTCOME_DONE;
}

static bool read_key(struct lookup_context *context, const struct file_line *line, struct span *key)
{
    struct span text = line->text;
    return take_key(context, line->scratch, &text, key) == OUTCOME_DONE &&
           key_check_encoding(*key, &context->error);
}

bool lsearch_read_plain(struct lookup_context *context, struct indexed_file *file,
                        const struct file_line *line)
{
    struct span key;
    return !starts_entry(line->text) ||
           (read_key(context, line, &key) &&
            keyed_add_plain(file, line->scratch, key, line->rank, &context->error));
}

bool lsearch_read_wild(struct lookup_context *context, struct indexed_file *file,
                       const struct file_line *line)
{
    struct span key;
    return !starts_entry(line->text) ||
           (read_key(context, line, &key) &&
            keyed_add_wild(file, line->scratch, key, line->rank, &context->error));
}

/* Most keys expand to a constant, which the index can hold. */
bool lsearch_read_expanded(struct lookup_context *context, struct indexed_file *file,
                           const struct file_line *line)
{
    struct span text;
    struct marked key = {0};
    if (!starts_entry(line->text))
        return true;
    if (!read_key(context, line, &text) ||
        context->expand_key(context, text, line->scratch, &key) != OUTCOME_DONE)
        return false;
    return key.bytes.data
               ? keyed_add_wild(file, line->scratch, key.bytes, line->rank, &context->error)
               : keyed_add_template(file, text, line->rank, &context->error);
}

/* As in Exim, a key that is not a network is no error: one file may serve lsearch too. */
bool lsearch_read_network(struct lookup_context *context, struct indexed_file *file,
                          const struct file_line *line)
{
    struct span key;
    struct ip_network network;
    if (!starts_entry(line->text))
        return true;
    if (!read_key(context, line, &key))
        return false;
    if (span_equal(key, SPAN("*")))
        return keyed_add_plain(file, line->scratch, key, line->rank, &context->error);
    return !index_parse_network(key, &network) ||
           index_add_network(&file->index, &network, line->rank) ||
           error_no_memory(&context->error);
}

/* Indented lines continue a value, up to the first blank line or comment. */
static enum outcome read_value(struct lookup_context *context, const struct indexed_file *file,
                               uint32_t rank, struct lookup_answer *answer)
{
    if (rank == INDEX_ABSENT)
        return OUTCOME_DONE;
    struct span rest = file_text_at(file, rank);
    struct span value = span_trim_end(span_split(&rest, '\n'));
    struct span key;
    TRY(take_key(context, &context->arena, &value, &key));
    buffer_add(&context->scratch, value);
    while (rest.length && ascii_is_space(rest.data[0])) {
        const struct span more = span_trim(span_split(&rest, '\n'));
        if (more.length == 0)
            break;
        buffer_add_char(&context->scratch, ' ');
        buffer_add(&context->scratch, more);
    }
    TRY(lookup_keep_scratch(context, &value));
    *answer = (struct lookup_answer){.found = true, .value = marked_own(value)};
    return OUTCOME_DONE;
}

enum outcome lsearch_find_text(struct lookup_context *context, const struct indexed_file *file,
                               struct span key, struct lookup_answer *answer)
{
    uint32_t rank = INDEX_ABSENT;
    TRY(keyed_find(context, file, key, &rank));
    return read_value(context, file, rank, answer);
}

enum outcome lsearch_find_address(struct lookup_context *context, const struct indexed_file *file,
                                  struct span key, struct lookup_answer *answer)
{
    struct ip_address address;
    if (span_equal(key, SPAN("*")))
        return lsearch_find_text(context, file, key, answer);
    if (!ip_parse_client(key, &address))
        return LOOKUP_FAIL(context, "the iplsearch key \"%.*s\" is not an IP address",
                           EXCERPT(key));
    return read_value(context, file, index_find_address(&file->index, &address), answer);
}
