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
