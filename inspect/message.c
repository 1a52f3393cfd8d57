/* Reads the header of a saved message, for `acl`, `expand` and `test`. */
#include "inspect/rehearsal.h"

#include <unistd.h>

#include "base/mail.h"
#include "base/text_file.h"
#include "lookup/limits.h"

enum { LARGEST_MESSAGE = 256 << 20 };

static bool is_blank(struct span text)
{
    return span_trim(span_split(&text, '\n')).length == 0;
}

/* Editors leave spaces on the line that ends the header, so a line of white space counts as empty.
 */
static struct span up_to_blank_line(struct span text)
{
    struct span rest = text;
    while (!is_blank(rest))
        span_split(&rest, '\n');
    return span_take(text, text.length - rest.length);
}

static struct span take_field(struct span *header, unsigned *line_number)
{
    const struct span field = mail_take_field(header).whole;
    for (struct span rest = field; rest.length; ++*line_number)
        span_split(&rest, '\n');
    return span_trim_end(field);
}

static bool is_name(struct span name)
{
    return name.length && span_is_printable(name) && !span_holds(name, ' ');
}

static bool add_field(struct saved_message *message, struct span field, struct error *error)
{
    const struct mail_field parts = mail_field_parse(field);
    if (!span_holds(field, ':') || ascii_is_space(field.data[0]) || !is_name(parts.name))
        return error_set(error, "this is not a header, and no empty line comes before it");
    if (span_find(field, '\0') < field.length)
        return error_set(error, "a NUL byte in a header");
    if (message->headers.bytes + field.length > LIMIT_HEADER_BYTES)
        return error_set(error, "the headers are larger than %d bytes", LIMIT_HEADER_BYTES);
    struct header *header = arena_alloc(&message->arena, sizeof *header);
    if (!header || !arena_copy(&message->arena, parts.name, &header->name) ||
        !arena_copy(&message->arena, parts.value, &header->value))
        return error_no_memory(error);
    header_list_append(&message->headers, header);
    return true;
}

bool saved_message_parse(struct saved_message *message, const char *name, struct span text,
                         struct error *error)
{
    unsigned line = 1;
    for (; text.length && is_blank(text); line++)
        span_split(&text, '\n');
    text = up_to_blank_line(text);
    if (span_starts_with(text, SPAN("From ")) &&
        !span_starts_with(span_trim_start(span_drop(text, 4)), SPAN(":")))
        take_field(&text, &line); /* the separator of an mbox file */
    while (text.length) {
        const unsigned first_line = line;
        if (!add_field(message, take_field(&text, &line), error))
            return error_locate(error, name, first_line);
    }
    return true;
}

bool saved_message_read(struct saved_message *message, const char *path, struct error *error)
{
    struct buffer text = {0};
    const bool from_input = strcmp(path, "-") == 0;
    const char *name = from_input ? "standard input" : path;
    bool complete = from_input
                        ? text_read_descriptor(STDIN_FILENO, name, LARGEST_MESSAGE, &text, error)
                        : text_read_file(path, LARGEST_MESSAGE, &text, error);
    if (complete) {
        buffer_truncate(&text, text_plain_spaces(text.data, text.length));
        complete = saved_message_parse(message, name, buffer_span(&text), error);
    }
    buffer_free(&text);
    return complete;
}

void saved_message_free(struct saved_message *message)
{
    arena_free(&message->arena);
    *message = (struct saved_message){0};
}
