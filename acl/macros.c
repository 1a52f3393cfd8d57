/* Defines a configuration's macros, and replaces them in its lines as Exim does. */
#include "acl/loader.h"

#include "lookup/context.h"
#include "lookup/limits.h"

enum { LONGEST_NAME_LOOKED_UP = 64 };

struct macro {
    struct span name; /* first, as the table's key */
    struct macro *next;
    size_t number;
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

/* The first macro, from `from` on, whose name the text holds. Where macros outnumber the text's
 * bytes, it is quicker to look up the text's parts than to search for each name. */
static const struct macro *first_in(const struct macros *macros, const struct macro *from,
                                    struct span text)
{
    if (macros->by_name.count <= text.length || macros->longest_name > LONGEST_NAME_LOOKED_UP) {
        while (from && find_text(text, from->name) == text.length)
            from = from->next;
        return from;
    }
    const struct macro *first = NULL;
    for (; text.length; text = span_drop(text, 1)) {
        if (!ascii_is_upper(text.data[0]) && text.data[0] != '_')
            continue;
        for (size_t length = 1; length <= text.length && length <= macros->longest_name; length++) {
            const struct macro *macro =
                hash_table_find_named(&macros->by_name, span_take(text, length));
            if (macro && macro->number >= from->number && (!first || macro->number < first->number))
                first = macro;
        }
    }
    return first;
}

static bool add(struct macros *macros, struct span name, struct span value, struct error *error)
{
    if (hash_table_find_named(&macros->by_name, name))
        return error_set(error, "macro %.*s is already defined; \"==\" redefines it",
                         EXCERPT(name));
    const struct macro *held = macros->first ? first_in(macros, macros->first, name) : NULL;
    if (held)
        return error_set(error, "macro %.*s holds the name of the earlier macro %.*s",
                         EXCERPT(name), EXCERPT(held->name));
    if (macros->by_name.count >= LIMIT_NAMES)
        return error_set(error, "there are more than %d macros", LIMIT_NAMES);
    struct macro *macro = arena_alloc(&macros->arena, sizeof *macro);
    if (!macro || !arena_copy(&macros->arena, name, &macro->name) ||
        !hash_table_add_named(&macros->by_name, macro))
        return error_no_memory(error);
    macro->number = macros->by_name.count;
    *(macros->last ? &macros->last->next : &macros->first) = macro;
    macros->last = macro;
    if (name.length > macros->longest_name)
        macros->longest_name = name.length;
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
    struct macro *macro = hash_table_find_named(&macros->by_name, name);
    if (macro)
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
        macro = first_in(macros, macro, text);
        if (!macro)
            break;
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
    hash_table_free(&macros->by_name);
    arena_free(&macros->arena);
    buffer_free(&macros->scratch);
}
