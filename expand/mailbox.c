/* Finds the address in a header's mailbox, such as "Ann <ann@example.org>" (RFC 5322 section
 * 3.4). */
#include "expand/header.h"

struct reader {
    struct span rest;
    const char *end; /* of the real text; `rest` may be a masked copy of it */
    struct buffer *out;
};

static char peek(const struct reader *reader)
{
    return (char)(reader->rest.length ? reader->rest.data[0] : '\0');
}

static void copy(struct reader *reader, size_t count)
{
    const struct span real = {reader->end - reader->rest.length, reader->rest.length};
    buffer_add(reader->out, span_take(real, count));
    reader->rest = span_drop(reader->rest, count);
}

/* The length of the comment, quoted string or literal that starts the text; 0 if it is unclosed. */
static size_t enclosed_length(struct span text, char close)
{
    size_t depth = 1;
    for (size_t i = 1; i < text.length; i++) {
        if (text.data[i] == '\\')
            i++;
        else if (text.data[i] == close && --depth == 0)
            return i + 1;
        else if (text.data[i] == '(' && close == ')')
            depth++;
    }
    return 0;
}

static void skip_blanks(struct reader *reader)
{
    for (size_t comment = 1; comment;) {
        reader->rest = span_trim_start(reader->rest);
        comment = peek(reader) == '(' ? enclosed_length(reader->rest, ')') : 0;
        reader->rest = span_drop(reader->rest, comment);
    }
}

static bool skip_mark(struct reader *reader, char mark)
{
    if (peek(reader) != mark)
        return false;
    reader->rest = span_drop(reader->rest, 1);
    skip_blanks(reader);
    return true;
}

static bool is_atom_byte(char byte)
{
    return ascii_is_alnum(byte) || (unsigned char)byte >= 0x80 ||
           ascii_is_one_of(byte, "!#$%&'*+-/=?^_`{|}~");
}

static bool read_word(struct reader *reader)
{
    const struct span text = reader->rest;
    size_t length = 0;
    if (peek(reader) == '"')
        length = enclosed_length(text, '"');
    else
        while (length < text.length &&
               (is_atom_byte(text.data[length]) || text.data[length] == '\\'))
            length += text.data[length] == '\\' ? 2 : 1;
    copy(reader, length);
    skip_blanks(reader);
    return length > 0;
}

static bool read_dot(struct reader *reader)
{
    if (!skip_mark(reader, '.'))
        return false;
    buffer_add_char(reader->out, '.');
    return true;
}

/* Real addresses have leading, trailing and doubled dots, and Exim accepts them. */
static bool read_local_part(struct reader *reader)
{
    bool any = read_word(reader);
    while (read_dot(reader))
        any |= read_word(reader);
    return any;
}

static bool read_label(struct reader *reader)
{
    size_t length = 0;
    for (; length < reader->rest.length; length++) {
        const char byte = reader->rest.data[length];
        if (!ascii_is_alnum(byte) && (unsigned char)byte < 0x80 && !(byte == '-' && length))
            break;
    }
    copy(reader, length);
    skip_blanks(reader);
    return length > 0;
}

static bool read_domain(struct reader *reader)
{
    if (peek(reader) == '[') {
        const size_t length = enclosed_length(reader->rest, ']');
        copy(reader, length);
        skip_blanks(reader);
        return length > 0;
    }
    bool valid = read_label(reader);
    while (valid && read_dot(reader))
        valid = read_label(reader);
    return valid;
}

static bool read_address(struct reader *reader, size_t *local_end)
{
    if (!read_local_part(reader))
        return false;
    *local_end = reader->out->length;
    if (!skip_mark(reader, '@'))
        return true;
    buffer_add_char(reader->out, '@');
    return read_domain(reader);
}

static bool read_route(struct reader *reader)
{
    if (peek(reader) != '@')
        return true;
    while (skip_mark(reader, '@') && read_domain(reader))
        if (!skip_mark(reader, ','))
            return skip_mark(reader, ':');
    return false;
}

static bool read_name_and_address(struct reader *reader, size_t *local_end)
{
    const size_t start = reader->out->length;
    while (read_word(reader) || read_dot(reader))
        continue;
    if (!skip_mark(reader, '<') || !read_route(reader))
        return false;
    buffer_truncate(reader->out, start);
    return read_address(reader, local_end) && skip_mark(reader, '>');
}

static bool parse(struct span masked, struct span text, struct buffer *out, size_t *local_length)
{
    bool (*const forms[])(struct reader *, size_t *) = {read_address, read_name_and_address};
    const size_t start = out->length;
    for (size_t i = 0; i < COUNT_OF(forms) && text.length; i++) {
        struct reader reader = {masked, text.data + text.length, out};
        size_t local_end = start;
        skip_blanks(&reader);
        if (forms[i](&reader, &local_end) && reader.rest.length == 0) {
            *local_length = local_end - start;
            return true;
        }
        buffer_truncate(out, start);
    }
    return false;
}

bool mailbox_parse(struct span text, struct buffer *out, size_t *local_length)
{
    return parse(text, text, out, local_length);
}

bool mailbox_parse_marked(struct marked text, struct buffer *out, size_t *local_length)
{
    if (!marked_has_foreign(text) || !marked_has_own(text, SPAN("@<")))
        return mailbox_parse(text.bytes, out, local_length);
    /* Between the rule's brackets, the sender may give a whole address. */
    const size_t kept_at =
        marked_has_own(text, SPAN("@"))
            ? text.bytes.length
            : span_find_last(span_take(text.bytes, marked_find_last(text, '>')), '@');
    struct buffer masked = {0};
    buffer_add(&masked, text.bytes);
    for (size_t i = 0; i < masked.length; i++) {
        const char byte = masked.data[i];
        const bool is_harmless = is_atom_byte(byte) || byte == '.' || i == kept_at ||
                                 (i > kept_at && ascii_is_one_of(byte, "[]"));
        if (marked_is_foreign(text, i) && !is_harmless)
            masked.data[i] = '_'; /* "_" can be part of a word, but not of a domain. */
    }
    const bool parsed =
        !masked.failed && parse(buffer_span(&masked), text.bytes, out, local_length);
    out->failed |= masked.failed;
    buffer_free(&masked);
    return parsed;
}
