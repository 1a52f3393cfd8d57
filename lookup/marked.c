/* Text whose bytes are marked as the rule's own or as foreign (from a sender or from DNS), and
 * the syntax of lists and quoted strings. */
#include "lookup/marked.h"

bool marked_has_foreign(struct marked text)
{
    if (text.bytes.length == 0)
        return false;
    return text.marks ? memchr(text.marks, true, text.bytes.length) != NULL : text.foreign;
}

struct marked marked_derive(struct span bytes, struct marked source)
{
    return (struct marked){.bytes = bytes, .foreign = marked_has_foreign(source)};
}

struct marked marked_take(struct marked text, size_t count)
{
    text.bytes = span_take(text.bytes, count);
    return text;
}

struct marked marked_drop(struct marked text, size_t count)
{
    const struct span rest = span_drop(text.bytes, count);
    if (text.marks)
        text.marks += text.bytes.length - rest.length;
    text.bytes = rest;
    return text;
}

struct marked marked_part(struct marked text, struct span part)
{
    const size_t start = part.length ? (size_t)(part.data - text.bytes.data) : 0;
    return marked_take(marked_drop(text, start), part.length);
}

struct marked marked_trim(struct marked text)
{
    return marked_part(text, span_trim(text.bytes));
}

struct marked marked_trim_own(struct marked text)
{
    while (ascii_is_space(marked_syntax(text, 0)))
        text = marked_drop(text, 1);
    while (text.bytes.length && ascii_is_space(marked_syntax(text, text.bytes.length - 1)))
        text.bytes.length--;
    return text;
}

size_t marked_find_last(struct marked text, char byte)
{
    for (size_t at = text.bytes.length; at--;)
        if (marked_syntax(text, at) == byte)
            return at;
    return text.bytes.length;
}

bool marked_has_own(struct marked text, struct span set)
{
    for (size_t i = 0; i < text.bytes.length; i++)
        if (!marked_is_foreign(text, i) && span_holds(set, text.bytes.data[i]))
            return true;
    return false;
}

size_t marked_find(struct marked text, char byte)
{
    size_t at = span_find(text.bytes, byte);
    while (at < text.bytes.length && marked_is_foreign(text, at))
        at += 1 + span_find(span_drop(text.bytes, at + 1), byte);
    return at;
}

bool marked_consume(struct marked *text, struct span prefix)
{
    if (!span_starts_with(text->bytes, prefix) ||
        marked_has_foreign(marked_take(*text, prefix.length)))
        return false;
    *text = marked_drop(*text, prefix.length);
    return true;
}

bool marked_copy(struct arena *arena, struct marked text, struct marked *copy)
{
    struct marked result = marked_derive(text.bytes, text);
    struct span marks = {text.marks, text.bytes.length};
    if (result.foreign && text.marks && span_find(marks, false) < marks.length) {
        if (!arena_copy(arena, marks, &marks))
            return false;
        result.marks = marks.data;
    }
    if (!arena_copy(arena, text.bytes, &result.bytes))
        return false;
    *copy = result;
    return true;
}

void marked_add(struct marked_buffer *buffer, struct marked text)
{
    const size_t length = text.bytes.length;
    char *marks = length && buffer_reserve(&buffer->bytes, length)
                      ? buffer_reserve(&buffer->marks, length)
                      : NULL;
    if (!marks)
        return;
    if (text.marks)
        memcpy(marks, text.marks, length);
    else
        memset(marks, text.foreign, length);
    buffer->marks.length += length;
    buffer_add(&buffer->bytes, text.bytes);
}

struct marked marked_view(const struct marked_buffer *buffer, size_t start)
{
    const struct marked all = {.bytes = buffer_span(&buffer->bytes), .marks = buffer->marks.data};
    return marked_drop(all, start);
}

bool marked_finish(struct marked_buffer *buffer, size_t start, struct arena *arena,
                   struct marked *text)
{
    const bool copied =
        !marked_failed(buffer) && marked_copy(arena, marked_view(buffer, start), text);
    marked_truncate(buffer, start);
    return copied;
}

void marked_truncate(struct marked_buffer *buffer, size_t length)
{
    buffer_truncate(&buffer->bytes, length);
    buffer_truncate(&buffer->marks, length);
}

bool marked_failed(const struct marked_buffer *buffer)
{
    return buffer->bytes.failed || buffer->marks.failed;
}

void marked_clear(struct marked_buffer *buffer)
{
    buffer_clear(&buffer->bytes);
    buffer_clear(&buffer->marks);
}

void marked_free(struct marked_buffer *buffer)
{
    buffer_free(&buffer->bytes);
    buffer_free(&buffer->marks);
}

static bool can_separate(char byte)
{
    return byte > 0 && byte != ' ' && !ascii_is_alnum(byte);
}

struct splitter split_begin(struct marked list, struct arena *arena)
{
    struct splitter splitter = {.arena = arena, .separator = ':'};
    splitter.rest = list;
    while (ascii_is_space(marked_syntax(splitter.rest, 0)))
        splitter.rest = marked_drop(splitter.rest, 1);
    if (marked_syntax(splitter.rest, 0) == '<' && can_separate(marked_syntax(splitter.rest, 1))) {
        splitter.separator = marked_syntax(splitter.rest, 1);
        splitter.rest = marked_drop(splitter.rest, 2);
    }
    return splitter;
}

/* Takes the text before the next separator. If that is doubled, one copy is taken too. */
static bool take_piece(struct splitter *splitter, struct marked *piece)
{
    const size_t end = marked_find(splitter->rest, splitter->separator);
    const bool doubled = ascii_is_printable(splitter->separator) &&
                         marked_syntax(splitter->rest, end + 1) == splitter->separator;
    *piece = marked_take(splitter->rest, end + doubled);
    splitter->rest = marked_drop(splitter->rest, end + doubled + 1);
    return doubled;
}

static bool join_pieces(struct splitter *splitter, struct marked *item)
{
    struct marked_buffer joined = {0};
    marked_add(&joined, *item);
    for (bool more = true; more;) {
        more = take_piece(splitter, item);
        marked_add(&joined, *item);
    }
    const bool complete = marked_finish(&joined, 0, splitter->arena, item);
    marked_free(&joined);
    return complete;
}

bool split_next(struct splitter *splitter, struct marked *item)
{
    if (marked_find(splitter->rest, splitter->separator) == splitter->rest.bytes.length &&
        marked_trim_own(splitter->rest).bytes.length == 0)
        return false;
    if (take_piece(splitter, item) && !join_pieces(splitter, item)) {
        splitter->failed = true;
        return false;
    }
    *item = marked_trim_own(*item);
    return true;
}

bool split_is_unknown(struct marked item)
{
    return span_find(item.bytes, SPLIT_UNKNOWN[0]) < item.bytes.length;
}

static const char letters[] = "bfnrtv";
static const char controls[] = "\b\f\n\r\t\v";

static char take_number(struct span *text, unsigned base, unsigned most_digits)
{
    uint64_t value = 0;
    span_take_digits(text, base, most_digits, &value);
    return (char)value;
}

char quoting_take_escape(struct span *text)
{
    const char first = text->data[0];
    if (first >= '0' && first <= '7')
        return take_number(text, 8, 3);
    *text = span_drop(*text, 1);
    if (first == 'x')
        return take_number(text, 16, 2);
    if (ascii_is_one_of(first, letters))
        return controls[span_find(span_of(letters), first)];
    return first;
}

bool quoting_take_string(struct span *text, struct buffer *out)
{
    *text = span_drop(*text, 1);
    while (text->length && text->data[0] != '"') {
        char byte = text->data[0];
        *text = span_drop(*text, 1);
        if (byte == '\\' && text->length)
            byte = quoting_take_escape(text);
        buffer_add_char(out, byte);
    }
    return span_consume(text, SPAN("\""));
}

void quoting_add_printable(struct buffer *out, struct span text)
{
    for (size_t i = 0; i < text.length; i++) {
        const char byte = text.data[i];
        if (ascii_is_printable(byte) || byte == '\t')
            buffer_add_char(out, (char)(byte == '\t' ? ' ' : byte));
        else if (ascii_is_one_of(byte, controls))
            buffer_printf(out, "\\%c", letters[span_find(span_of(controls), byte)]);
        else
            buffer_printf(out, "\\%03o", (unsigned char)byte);
    }
}
