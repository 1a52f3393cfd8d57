/* Reads a configuration file as logical lines. Includes, conditionals, continuations, comments
 * and macros are dealt with here, so that the compiler never sees them. */
#include "acl/loader.h"

#include <errno.h>
#include <sys/stat.h>

#include "base/error.h"
#include "base/text_file.h"
#include "lookup/limits.h"

enum branch_state {
    BRANCH_TAKEN,
    BRANCH_SOUGHT, /* no branch has been taken so far */
    BRANCH_OVER,   /* a branch was taken earlier, or an outer conditional skips them all */
};

struct conditional {
    struct location location;
    enum branch_state state;
    bool had_else;
};

struct reader {
    struct arena *arena;
    struct error *error;
    struct macros macros;
    struct source_line **link;
    struct source_file **sources;
    struct buffer physical;
    struct buffer logical;
    struct location start; /* of the logical line */
    bool after_macro;
    struct conditional conditionals[LIMIT_IFDEF_DEPTH];
    size_t conditional_count;
    unsigned include_depth;
    unsigned include_count;
    size_t bytes_read;
    size_t bytes_made;
};

struct directive_line {
    struct location location;
    struct span argument;
    bool names_macro;
};

static bool read_file(struct reader *reader, const char *name, const struct span *given,
                      const struct location *including);

bool source_blame(struct location location, struct error *error)
{
    return error_locate(error, location.file, location.line);
}

/* ---- Conditionals ---- */

static bool is_skipping(const struct reader *reader)
{
    return reader->conditional_count &&
           reader->conditionals[reader->conditional_count - 1].state != BRANCH_TAKEN;
}

enum conditional_step { STEP_OPEN, STEP_OTHER, STEP_ELSE, STEP_CLOSE };

static const struct conditional_word {
    const char *word;
    enum conditional_step step;
    bool wants_macro;
} conditional_words[] = {
    {.word = "ifdef", .step = STEP_OPEN, .wants_macro = true},
    {.word = "ifndef", .step = STEP_OPEN, .wants_macro = false},
    {.word = "elifdef", .step = STEP_OTHER, .wants_macro = true},
    {.word = "elifndef", .step = STEP_OTHER, .wants_macro = false},
    {.word = "else", .step = STEP_ELSE, .wants_macro = false},
    {.word = "endif", .step = STEP_CLOSE, .wants_macro = false},
};

static bool follow_conditional(struct reader *reader, const struct conditional_word *word,
                               const struct directive_line *line)
{
    if (word->step == STEP_OPEN) {
        if (reader->conditional_count == LIMIT_IFDEF_DEPTH)
            return error_set(reader->error, ".ifdef nests more than %d deep", LIMIT_IFDEF_DEPTH);
        const enum branch_state state = is_skipping(reader) ? BRANCH_OVER : BRANCH_SOUGHT;
        reader->conditionals[reader->conditional_count++] =
            (struct conditional){.location = line->location, .state = state};
    }
    if (reader->conditional_count == 0)
        return error_set(reader->error, ".%s without .ifdef", word->word);
    struct conditional *open = &reader->conditionals[reader->conditional_count - 1];
    if (word->step == STEP_CLOSE) {
        reader->conditional_count--;
        return true;
    }
    if (open->had_else)
        return error_set(reader->error, ".%s after .else", word->word);
    open->had_else = word->step == STEP_ELSE;
    if (open->state != BRANCH_SOUGHT)
        open->state = BRANCH_OVER;
    else if (open->had_else || line->names_macro == word->wants_macro)
        open->state = BRANCH_TAKEN;
    return true;
}

/* ---- Includes ---- */

static const char *included_path(struct reader *reader, const struct directive_line *line)
{
    const struct span including = span_of(line->location.file);
    const size_t slash = span_find_last(including, '/');
    struct span name = line->argument;
    struct buffer path = {0};
    if (name.length >= 2 && name.data[0] == '"' && name.data[name.length - 1] == '"')
        name = span_drop(span_take(name, name.length - 1), 1);
    if (slash < including.length && !span_starts_with(name, SPAN("/")))
        buffer_add(&path, span_take(including, slash + 1));
    buffer_add(&path, name);
    const bool kept = !path.failed && arena_copy(reader->arena, buffer_span(&path), &name);
    buffer_free(&path);
    return kept ? name.data : NULL;
}

static bool may_include(struct reader *reader, const struct directive_line *line)
{
    if (line->argument.length == 0)
        return error_set(reader->error, "a file name is missing");
    if (reader->include_depth == LIMIT_INCLUDE_DEPTH)
        return error_set(reader->error, ".include nests more than %d deep; is there a loop?",
                         LIMIT_INCLUDE_DEPTH);
    return ++reader->include_count <= LIMIT_INCLUDES ||
           error_set(reader->error, "there are more than %d includes", LIMIT_INCLUDES);
}

static bool include(struct reader *reader, const struct directive_line *line, bool optional)
{
    struct stat status;
    if (!may_include(reader, line))
        return source_blame(line->location, reader->error);
    const char *path = included_path(reader, line);
    if (!path)
        return error_no_memory(reader->error);
    if (optional && stat(path, &status) != 0 && errno == ENOENT)
        return true;
    reader->include_depth++;
    const bool complete = read_file(reader, path, NULL, &line->location);
    reader->include_depth--;
    return complete;
}

/* ---- Lines ---- */

static bool keep_logical_line(struct reader *reader, struct span text)
{
    if (macros_definition_head(text)) {
        reader->after_macro = true;
        return macros_define(&reader->macros, text, reader->error);
    }
    struct source_line *line = arena_alloc(reader->arena, sizeof *line);
    if (!line || !arena_copy(reader->arena, text, &line->text))
        return error_no_memory(reader->error);
    line->location = reader->start;
    line->follows_macro = reader->after_macro;
    reader->after_macro = false;
    *reader->link = line;
    reader->link = &line->next;
    return true;
}

static bool end_logical_line(struct reader *reader)
{
    const struct span text = span_trim(buffer_span(&reader->logical));
    if (reader->logical.failed)
        return error_no_memory(reader->error);
    buffer_clear(&reader->logical);
    return text.length == 0 || keep_logical_line(reader, text) ||
           source_blame(reader->start, reader->error);
}

static bool add_text(struct reader *reader, struct location location, struct span text)
{
    const bool continues = text.length && text.data[text.length - 1] == '\\';
    if (reader->logical.length == 0)
        reader->start = location;
    buffer_add(&reader->logical, span_take(text, text.length - continues));
    if (reader->logical.length > LIMIT_LINE_BYTES) {
        error_set(reader->error, "the line is longer than %d bytes", LIMIT_LINE_BYTES);
        return source_blame(reader->start, reader->error);
    }
    return continues || end_logical_line(reader);
}

static bool refuse_directive(const struct reader *reader, struct span word,
                             struct location location)
{
    struct nearest nearest = {.word = word};
    nearest_offer(&nearest, "include");
    nearest_offer(&nearest, "include_if_exists");
    for (size_t i = 0; i < COUNT_OF(conditional_words); i++)
        nearest_offer(&nearest, conditional_words[i].word);
    nearest_error(&nearest, "directive", reader->error);
    return source_blame(location, reader->error);
}

/* In a continued line, an unknown word after a dot is text, such as the rest of a domain. */
static bool read_dotted_line(struct reader *reader, struct span text, struct directive_line *line)
{
    line->argument = span_drop(text, 1);
    struct span word = span_take_name(&line->argument);
    if (word.length + 1 < text.length && !ascii_is_space(text.data[word.length + 1]))
        word = span_drop(text, 1);
    for (size_t i = 0; i < COUNT_OF(conditional_words); i++)
        if (span_equal(word, span_of(conditional_words[i].word)))
            return follow_conditional(reader, &conditional_words[i], line) ||
                   source_blame(line->location, reader->error);
    if (is_skipping(reader))
        return true;
    if (span_equal(word, SPAN("include")) || span_equal(word, SPAN("include_if_exists")))
        return include(reader, line, !span_equal(word, SPAN("include")));
    return reader->logical.length ? add_text(reader, line->location, text)
                                  : refuse_directive(reader, word, line->location);
}

static bool substitute(struct reader *reader, struct span text, bool *found)
{
    if (span_find(text, '\0') < text.length)
        return error_set(reader->error, "a NUL byte; this is not a text file");
    buffer_clear(&reader->physical);
    buffer_add(&reader->physical, text);
    const size_t head = reader->logical.length ? 0 : macros_definition_head(text);
    if (!macros_substitute(&reader->macros, &reader->physical, head, found, reader->error))
        return false;
    reader->bytes_made += reader->physical.length;
    return reader->bytes_made <= reader->bytes_read + LIMIT_MACRO_BYTES ||
           error_set(reader->error, "macros make the configuration larger by more than %d bytes",
                     LIMIT_MACRO_BYTES);
}

static bool read_line(struct reader *reader, struct location location, struct span text)
{
    struct directive_line line = {.location = location};
    if (span_starts_with(text, SPAN("#")))
        return true;
    if (!substitute(reader, text, &line.names_macro))
        return source_blame(location, reader->error);
    text = span_trim(buffer_span(&reader->physical));
    if (span_starts_with(text, SPAN(".")))
        return read_dotted_line(reader, text, &line);
    return is_skipping(reader) || span_starts_with(text, SPAN("#")) ||
           add_text(reader, location, text);
}

static bool load_text(struct reader *reader, const char *name, const struct span *given,
                      struct buffer *text)
{
    if (given && !text_decode(span_take(*given, LIMIT_CONFIG_BYTES + 1), text, reader->error))
        return error_prefix(reader->error, "%s: ", name);
    if (!given && !text_read_file(name, LIMIT_CONFIG_BYTES, text, reader->error))
        return false;
    reader->bytes_read += given ? given->length : text->length;
    if (reader->bytes_read > LIMIT_CONFIG_BYTES)
        return error_set(reader->error, "%s: the configuration is larger than %d bytes", name,
                         LIMIT_CONFIG_BYTES);
    buffer_truncate(text, text_plain_spaces(text->data, text->length));
    return true;
}

static bool read_file(struct reader *reader, const char *name, const struct span *given,
                      const struct location *including)
{
    struct buffer text = {0};
    struct location location = {name, 1};
    const struct location named_at = including ? *including : (struct location){name, 0};
    bool valid = load_text(reader, name, given, &text) &&
                 (source_file_add(reader->arena, reader->sources, name, named_at) ||
                  error_no_memory(reader->error));
    if (!valid && including)
        source_blame(*including, reader->error);
    for (struct span rest = buffer_span(&text); valid && rest.length; location.line++)
        valid = read_line(reader, location, span_trim(span_split(&rest, '\n')));
    buffer_free(&text);
    return valid;
}

static bool finish(struct reader *reader)
{
    if (reader->conditional_count == 0)
        return end_logical_line(reader);
    error_set(reader->error, ".endif is missing");
    return source_blame(reader->conditionals[reader->conditional_count - 1].location,
                        reader->error);
}

bool source_read(spfacl_config *config, const char *name, const struct span *text,
                 struct source_line **lines, struct error *error)
{
    struct arena *arena = &config->arena;
    struct reader reader = {
        .arena = arena, .sources = &config->sources, .error = error, .link = lines};
    struct span kept_name;
    *lines = NULL;
    const bool complete =
        (arena_copy(arena, span_of(name), &kept_name) || error_no_memory(error)) &&
        macros_define_built_in(&reader.macros, error) &&
        read_file(&reader, kept_name.data, text, NULL) && finish(&reader);
    macros_free(&reader.macros);
    buffer_free(&reader.physical);
    buffer_free(&reader.logical);
    return complete;
}
