#include "acl/macros.h"

#include "lookup/context.h"
#include "lookup/limits.h"

struct macro {
    struct macro *next;
    struct span name;
    struct span value;
};

static size_t find_text(struct span text, struct span part)
{
    const char *found = memmem(text.data, text.length, part.data, part.length);
    return found ? (size_t)(found - text.data) : text.length;
}

static bool set_value(struct macros *macros, struct macro *macro, struct span value,
                      struct error *error)
{
    return arena_copy(&macros->arena, span_trim(value), &macro->value) || error_no_memory(error);
}

static bool add(struct macros *macros, struct span name, struct span value, struct error *error)
{
    struct macro **link = &macros->first;
    for (; *link; link = &(*link)->next) {
        if (span_equal(name, (*link)->name))
            return error_set(error, "macro %.*s is already defined; \"==\" redefines it",
                             EXCERPT(name));
        if (find_text(name, (*link)->name) < name.length)
            return error_set(error, "macro %.*s holds the name of the earlier macro %.*s",
                             EXCERPT(name), EXCERPT((*link)->name));
    }
    if (++macros->count > LIMIT_NAMES)
        return error_set(error, "there are more than %d macros", LIMIT_NAMES);
    struct macro *macro = arena_alloc(&macros->arena, sizeof *macro);
    if (!macro || !arena_copy(&macros->arena, name, &macro->name))
        return error_no_memory(error);
    *link = macro;
    return set_value(macros, macro, value, error);
}

bool macros_define_built_in(struct macros *macros, struct error *error)
{
    return add(macros, SPAN("_HAVE_SPF"), SPAN("y"), error) &&
           add(macros, SPAN("_SPFACL"), SPAN("y"), error);
}

size_t macros_definition_head(struct span line)
{
    struct span rest = line;
    if (line.length == 0 || !ascii_is_upper(line.data[0]))
        return 0;
    span_take_name(&rest);
    return span_consume(&rest, SPAN("=")) ? line.length - rest.length : 0;
}

bool macros_define(struct macros *macros, struct span line, struct error *error)
{
    const struct span name = span_take_name(&line);
    if (!span_consume(&line, SPAN("==")))
        return add(macros, name, span_drop(line, 1), error);
    for (struct macro *macro = macros->first; macro; macro = macro->next)
        if (span_equal(name, macro->name))
            return set_value(macros, macro, line, error);
    return error_set(error, "macro %.*s is not defined, so \"==\" cannot redefine it",
                     EXCERPT(name));
}

static bool replace(const struct macro *macro, struct span text, struct buffer *out)
{
    while (text.length && out->length <= LIMIT_LINE_BYTES) {
        const size_t at = find_text(text, macro->name);
        buffer_add(out, span_take(text, at));
        if (at < text.length)
            buffer_add(out, macro->value);
        text = span_drop(text, at + macro->name.length);
    }
    return out->length <= LIMIT_LINE_BYTES;
}

bool macros_substitute(struct macros *macros, struct buffer *line, size_t start, bool *found,
                       struct error *error)
{
    *found = false;
    for (const struct macro *macro = macros->first; macro; macro = macro->next) {
        const struct span text = span_drop(buffer_span(line), start);
        if (find_text(text, macro->name) == text.length)
            continue;
        *found = true;
        buffer_clear(&macros->scratch);
        if (!replace(macro, text, &macros->scratch))
            return error_set(error, "macro %.*s makes the line longer than %d bytes",
                             EXCERPT(macro->name), LIMIT_LINE_BYTES);
        buffer_truncate(line, start);
        buffer_add(line, buffer_span(&macros->scratch));
        line->failed |= macros->scratch.failed;
    }
    return !line->failed || error_no_memory(error);
}

void macros_free(struct macros *macros)
{
    arena_free(&macros->arena);
    buffer_free(&macros->scratch);
}
